//! Sharing out a limited amount: at once, and a step at a time.

/// The most steps of [`toll`], and the share of the limit within which it has arrived.
const TOLL_STEPS: usize = 40;
const TOLL_PRECISION: f64 = 1e-6;

/// What a client would bring a site, and its amount.
#[derive(Clone, Copy)]
pub(super) struct Bid {
    pub gain: f64,
    pub amount: f64,
    pub client: u32,
}

/// The most that a site of this capacity collects from bids that may be divided, and what it makes
/// on the last unit. `take` is given each bid that it takes, with the share. O(n) on average.
pub(super) fn collect(
    mut bids: &mut [Bid],
    mut room: f64,
    mut take: impl FnMut(&Bid, f64),
) -> [f64; 2] {
    let (mut sum, mut rate) = (0.0, 0.0);
    if bids.iter().map(|bid| bid.amount).sum::<f64>() <= room {
        bids.iter().for_each(|bid| take(bid, 1.0));
        return [bids.iter().map(|bid| bid.gain).sum(), 0.0];
    }
    while !bids.is_empty() {
        let by_rate = |a: &Bid, b: &Bid| (b.gain / b.amount).total_cmp(&(a.gain / a.amount));
        let (better, middle, worse) = bids.select_nth_unstable_by(bids.len() / 2, by_rate);
        let ahead: f64 = better.iter().map(|bid| bid.amount).sum();
        if ahead > room {
            bids = better;
            continue;
        }
        room -= ahead;
        let share = if middle.amount > room { room / middle.amount } else { 1.0 };
        for (bid, share) in better.iter().map(|bid| (bid, 1.0)).chain([(&*middle, share)]) {
            sum += share * bid.gain;
            take(bid, share);
        }
        if share < 1.0 {
            rate = middle.gain / middle.amount;
            break;
        }
        (room, bids) = (room - middle.amount, worse);
    }
    [sum, rate]
}

/// A share from 0 to 1 that falls as a toll rises, and how much of a limit all of it takes.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub untolled: f64,
    pub fall: f64,
    pub size: f64,
}

impl Claim {
    #[inline]
    pub(super) fn share(&self, toll: f64) -> f64 {
        (self.untolled - toll * self.fall).clamp(0.0, 1.0)
    }
}

/// The least toll at which the claims keep to a limit, by Newton's steps from a `guess`.
pub(super) fn toll(claims: &[Claim], limit: f64, guess: f64) -> f64 {
    let ends =
        claims.iter().filter(|claim| claim.size > 0.0).map(|claim| claim.untolled / claim.fall);
    let (mut low, mut high) = (None, ends.fold(0.0, f64::max));
    let mut toll = if limit.is_finite() { guess.min(high) } else { return 0.0 };
    for _ in 0..TOLL_STEPS {
        let (mut excess, mut slope) = (-limit, 0.0);
        for claim in claims {
            let share = claim.share(toll);
            excess += claim.size * share;
            slope += if 0.0 < share && share < 1.0 { claim.size * claim.fall } else { 0.0 };
        }
        if excess.abs() <= TOLL_PRECISION * limit || (toll == 0.0 && excess <= 0.0) {
            break;
        }
        (low, high) = if excess > 0.0 { (Some(toll), high) } else { (low, toll) };
        toll = match (toll + excess / slope, low) {
            (next, _) if low.unwrap_or(0.0) < next && next < high => next,
            (_, Some(low)) => low.midpoint(high),
            (_, None) => 0.0,
        };
    }
    toll
}
