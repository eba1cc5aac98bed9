//! The tables that hold the work in progress, and all that differs on Citus.
//!
//! They stand beside the target, so they need no further rights, and they are dropped before the
//! transaction lets anyone see them. On Citus they are distributed and colocated. Rows that must
//! meet carry the same `slot`, a value that hashes to a chosen shard.

use super::Target;
use super::settings::{self, Changed};
use super::sql::{self, whole};
use crate::pg::{self, Query, quote};

/// What our own statements run under. A join here is of two large tables that have no statistics,
/// and a tile's plan is never asked for again.
const SETTINGS: [(&str, &str); 4] = [
    ("search_path", "pg_catalog, pg_temp"),
    ("jit", "off"),
    ("enable_nestloop", "off"),
    ("occ.cache_size", "0"),
];

/// The limits that pass to Citus's workers, if they have been set.
const LIMITS: [&str; 2] = ["occ.max_threads", "occ.max_memory"];

/// The connections to each worker. Each solves a tile at a time, with its own threads and memory.
const POOL_SIZE: &str = "citus.max_adaptive_executor_pool_size";

/// Values tried for each shard. The chance that none hashes to it is below 1e-27.
const TRIES_PER_SHARD: usize = 64;

/// The work tables of one call.
pub struct Workspace<'t> {
    target: &'t Target,
    /// How many shards each table has, if the source is distributed.
    shards: Option<usize>,
    /// For each shard, a value that hashes to it.
    slots: Vec<i64>,
    tables: Vec<String>,
    changed: Vec<Changed>,
}

impl<'t> Workspace<'t> {
    /// A workspace for planning the rows of `source`, a query, into `target`.
    pub fn open(target: &'t Target, source: &str) -> Self {
        let mut workspace = Self {
            target,
            shards: None,
            slots: Vec::new(),
            tables: Vec::new(),
            changed: Vec::new(),
        };
        // Numbers travel as text: a `real` weight, and constants on their way to a worker.
        workspace.set("extra_float_digits", "3");
        if reads_distributed_table(source) {
            let connections = settings::chosen(POOL_SIZE).unwrap_or_else(|| "1".to_owned());
            workspace.set(POOL_SIZE, &connections);
            let workers = count(
                "pg_catalog.pg_dist_node WHERE isactive AND shouldhaveshards
                 AND noderole OPERATOR(pg_catalog.=) 'primary'",
            );
            workspace.shards = Some(workers.max(1) * connections.parse().unwrap_or(1));
        }
        workspace
    }

    /// Changes to the settings that our own statements need, until [`Self::close`].
    pub fn take_over_settings(&mut self) {
        if self.shards.is_some() {
            self.set("citus.propagate_set_commands", "local");
            for name in LIMITS {
                if let Some(value) = settings::chosen(name) {
                    self.set(name, &value);
                }
            }
        }
        for (name, value) in SETTINGS {
            self.set(name, value);
        }
    }

    fn set(&mut self, name: &'static str, value: &str) {
        self.changed.push(Changed::new(name, value));
    }

    /// Makes a table of the rows of `query`, on Citus distributed by `key`, a `bigint`. Returns
    /// its name.
    pub fn store(&mut self, name: &str, query: &str, key: &str) -> String {
        let schema = quote(&self.target.schema);
        let table = format!("{schema}.occ_tiles_{}_{name}", std::process::id());
        let kind = match self.target.is_temporary() {
            true => "TABLE",
            false => "UNLOGGED TABLE",
        };
        let placement = match (self.tables.first(), self.shards) {
            (Some(first), _) => format!(", colocate_with => {}", sql::text(first)),
            (None, shards) => format!(", shard_count => {}", shards.unwrap_or_default()),
        };
        self.create(kind, &table, query, &(sql::text(key) + &placement));
        if let (None, Some(shards)) = (self.tables.first(), self.shards) {
            self.slots = find_slots(&table, shards);
        }
        self.tables.push(table.clone());
        table
    }

    /// The rows of `query` as an item of `FROM`, with equal values of `key` on one server. Only
    /// Citus needs a table for that.
    pub fn regroup(&mut self, name: &str, query: &str, key: &str) -> String {
        match self.shards {
            Some(_) => self.store(name, query, key),
            // The OFFSET has each expression computed once, and not again wherever it is used.
            None => format!("({query} OFFSET 0) {name}"),
        }
    }

    /// The SQL for a slot, such that consecutive `number`s go to the workers in turn.
    pub fn slot(&self, number: &str) -> String {
        match self.slots.len() {
            0 => "0::int8".to_owned(),
            slots => format!(
                "{}[1 + ({number}) % {slots}]",
                sql::array(self.slots.clone())
            ),
        }
    }

    /// Frees the disk that the other tables take. Dropping them would not, until the commit.
    pub fn empty_all_but(&self, kept: &str) {
        for table in self.tables.iter().filter(|&table| table != kept) {
            pg::execute(&format!("TRUNCATE {table}"));
        }
    }

    /// Creates the target from the rows of two queries, and returns its name.
    pub fn create_target(&self, rows: &str, more_rows: &str) -> String {
        let target = self.target.sql();
        self.create("TABLE", &target, rows, "'object_id'");
        pg::execute(&format!("INSERT INTO {target} {more_rows}"));
        target
    }

    /// Drops the work tables, and puts the settings back.
    pub fn close(self) {
        pg::execute(&format!("DROP TABLE {}", self.tables.join(", ")));
        self.changed.into_iter().rev().for_each(Changed::undo);
    }

    /// `distribution` is the further arguments of `create_distributed_table`.
    fn create(&self, kind: &str, table: &str, query: &str, distribution: &str) {
        if self.shards.is_none() {
            return pg::execute(&format!("CREATE {kind} {table} AS {query}"));
        }
        // Unlike CREATE TABLE AS, an INSERT moves the rows from worker to worker.
        pg::execute(&format!("CREATE {kind} {table} AS {query} WITH NO DATA"));
        pg::execute(&format!(
            "SELECT pg_catalog.create_distributed_table({}, {distribution})",
            sql::text(table)
        ));
        pg::execute(&format!("INSERT INTO {table} {query}"));
    }
}

fn reads_distributed_table(query: &str) -> bool {
    count("pg_catalog.pg_extension WHERE extname OPERATOR(pg_catalog.=) 'citus'") > 0
        && count(&format!(
            "pg_catalog.pg_dist_partition WHERE partmethod OPERATOR(pg_catalog.=) 'h'
             AND logicalrelid::pg_catalog.int8 OPERATOR(pg_catalog.=) ANY {}",
            sql::array(
                Query::resolve(query)
                    .unwrap_or_default()
                    .0
                    .into_iter()
                    .map(i64::from)
            )
        )) > 0
}

fn count(from: &str) -> usize {
    let mut rows = 0;
    let query = format!("SELECT pg_catalog.count(*) FROM {from}");
    pg::fetch(&query, |[count]| rows = whole(count) as usize);
    rows
}

/// A value for each shard of `table`. Citus deals the shards to the workers in this order.
fn find_slots(table: &str, shards: usize) -> Vec<i64> {
    let query = format!(
        "SELECT pg_catalog.min(slot)
         FROM pg_catalog.generate_series(1::pg_catalog.int8, {}) slot,
              pg_catalog.get_shard_id_for_distribution_column({}, slot) shard
         GROUP BY shard ORDER BY shard",
        shards * TRIES_PER_SHARD,
        sql::text(table)
    );
    let mut slots = Vec::new();
    pg::fetch(&query, |[slot]| slots.push(whole(slot)));
    slots
}
