//! Long computations run on another thread, while the host's own waits and stays cancellable.
//!
//! A worker owns its data and never calls the host. So a cancelled call need not wait for it:
//! one that is slow to notice ends by itself, and the next call joins it.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use occ_core::Control;

use super::{Job, system};
use crate::host::{Host, Progress};
use crate::report::{Error, Result, messages};

/// How long a cancel can go unseen.
const POLL: Duration = Duration::from_millis(4);

/// How long a cancelled call waits for its worker before leaving it behind.
const GRACE: Duration = Duration::from_millis(40);

/// Work that took longer than this may have freed enough memory to be worth returning.
const TRIM_AFTER: Duration = Duration::from_millis(200);

/// Below this many points for each, threads cost more to start than they save.
const POINTS_PER_THREAD: usize = 64;

/// Quick work on no more points than this is over before a cancel would be missed.
const FEW_POINTS: usize = 500;

thread_local! {
    static STRAGGLERS: RefCell<Vec<JoinHandle<()>>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` on `points` points, with the threads and the memory that `job` may use.
pub fn run<T: Send + 'static>(
    job: &mut Job,
    points: usize,
    work: impl FnOnce(&Control) -> T + Send + 'static,
) -> Result<T> {
    let host = job.host;
    join_stragglers(host);
    let threads = job.limits.threads.min(points / POINTS_PER_THREAD);
    let control = Arc::new(Control::new(threads, job.spare()));
    let (sender, receiver) = mpsc::channel();
    let shared = Arc::clone(&control);
    let thread = spawn(move || {
        let started = Instant::now();
        let result = work(&shared);
        if started.elapsed() > TRIM_AFTER {
            system::release_free_memory();
        }
        // Nobody listens once the call is cancelled.
        sender.send(result).ok();
    })?;
    let mut running = Running {
        control,
        thread: Some(thread),
    };
    let result = loop {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => running.report(host),
            received => break received.ok(),
        }
        host.check_cancel();
    };
    match (result, running.thread.take().map(JoinHandle::join)) {
        (Some(result), _) => Ok(result),
        (None, Some(Err(panic))) => Err(Error::internal(panic_message(panic.as_ref()))),
        (None, _) => Err(Error::internal("a worker ended without a result")),
    }
}

/// As [`run`], for work that is about as quick as a sort: on a few points it starts no thread.
pub fn run_sized<T: Send + 'static>(
    job: &mut Job,
    points: usize,
    work: impl FnOnce(&Control) -> T + Send + 'static,
) -> Result<T> {
    if points > FEW_POINTS {
        return run(job, points, work);
    }
    Ok(system::without_signals(|| {
        work(&Control::new(1, job.spare()))
    }))
}

/// A worker, which is stopped if the call ends before it does.
struct Running {
    control: Arc<Control>,
    thread: Option<JoinHandle<()>>,
}

impl Running {
    fn report(&self, host: &dyn Host) {
        let progress = self.control.progress();
        host.progress(Progress {
            phase: progress.phase.name(),
            rows: None,
            sites: progress.sites,
            lower_bound: progress.lower_bound,
        });
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let Some(thread) = self.thread.take() else {
            return;
        };
        self.control.cancel();
        let deadline = Instant::now() + GRACE;
        while !thread.is_finished() && Instant::now() < deadline {
            thread::sleep(POLL / 4);
        }
        STRAGGLERS.with_borrow_mut(|stragglers| stragglers.push(thread));
    }
}

/// Frees a value on another thread, or here if none starts.
pub(super) fn free(value: impl Send + 'static) {
    let freeing = spawn(move || {
        drop(value);
        system::release_free_memory();
    });
    // At exit the list may be gone already; then there is nothing to join it for.
    (STRAGGLERS.try_with(|stragglers| stragglers.borrow_mut().extend(freeing))).ok();
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let builder = thread::Builder::new().name("occ_ext".to_owned());
    system::without_signals(|| builder.spawn(work)).map_err(messages::no_threads)
}

/// Waits for the threads that earlier calls left, so that two calls' memory never adds up.
fn join_stragglers(host: &dyn Host) {
    while !STRAGGLERS.with_borrow(|stragglers| stragglers.iter().all(JoinHandle::is_finished)) {
        host.check_cancel();
        thread::sleep(POLL / 4);
    }
    for thread in STRAGGLERS.take() {
        // Its call is over, so nobody is left to tell of a panic.
        thread.join().ok();
    }
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let message = owned.or(panic.downcast_ref::<&str>().copied());
    format!("a worker panicked: {}", message.unwrap_or("no message"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Limits;

    #[test]
    fn a_panic_in_a_worker_is_an_ordinary_error() {
        let limits = Limits {
            threads: 1,
            memory: 0,
            memory_setting: "",
            is_ceiling: false,
            cache_size: 0,
            role: 0,
        };
        let job = &mut Job::start(&crate::host::Stretched(1.0, 1.0), limits);
        let error = run::<()>(job, 1, |_| panic!("a test's panic")).unwrap_err();
        assert!(error.message.ends_with("a worker panicked: a test's panic"));
        assert_eq!(run(job, 1, |_| 7).unwrap(), 7);
    }
}
