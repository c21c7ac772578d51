//! Whether the object store is this database's, and takes writes.
//!
//! The first node leaves a mark in the store, and its name in the database. A node that does not
//! find that mark was given another store than the rest.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use uuid::Uuid;

use super::storage::{input_key, owner_key, probe_key};
use super::{Code, Outcome, Problem, Service};

/// A bucket is written to for a check no more often than this. Each write costs money.
const PROBE_EVERY: Duration = Duration::from_secs(5);

pub enum Store {
    Ours,
    /// It lacks the mark of this name.
    Foreign(Uuid),
}

impl Store {
    pub fn require_ours(self) -> Outcome<()> {
        let Self::Foreign(seal) = self else {
            return Ok(());
        };
        Err(Code::Unavailable.because(format!(
            "the object store is not the one that this database's inputs and results are in; give \
             every node the same storage_url. If that store is lost for good, put an empty file {} \
             in this one",
            owner_key(seal)
        )))
    }
}

/// What was last found out about the store.
#[derive(Default)]
pub struct Trust(Mutex<Findings>);

#[derive(Clone, Copy, Default)]
struct Findings {
    is_ours: bool,
    written_at: Option<Instant>,
}

impl Trust {
    fn with<T>(&self, act: impl FnOnce(&mut Findings) -> T) -> T {
        act(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Service {
    /// Marks a store that the database has not chosen yet, or that its inputs were moved to.
    pub(super) async fn identify_store(&self) -> Outcome<Store> {
        let seal = match self.seal().await? {
            Some(seal) => seal,
            None => self.new_seal().await?,
        };
        let mut is_ours = self.storage.has(&owner_key(seal)).await?;
        if !is_ours && self.has_newest_inputs().await? == Some(true) {
            self.storage.put(&owner_key(seal), Bytes::new()).await?;
            is_ours = true;
        }
        self.trust.with(|findings| findings.is_ours = is_ours);
        Ok(if is_ours {
            Store::Ours
        } else {
            Store::Foreign(seal)
        })
    }

    async fn seal(&self) -> Outcome<Option<Uuid>> {
        let found = self.database.query("SELECT id FROM seal", &[]).await?.pop();
        found
            .map(|id| id.parse().map_err(Problem::internal))
            .transpose()
    }

    /// Of several nodes that start at once, the first to tell the database decides.
    async fn new_seal(&self) -> Outcome<Uuid> {
        // Earlier releases marked a store with the database's id.
        let earlier = self.identity.id;
        let mut own = earlier;
        if self.has_newest_inputs().await?.is_none() {
            own = Uuid::now_v7();
            self.storage.put(&owner_key(own), Bytes::new()).await?;
        }

        let sql = "INSERT INTO seal (one, id) VALUES (1, $1) ON CONFLICT DO NOTHING";
        self.database.query(sql, &[own.into()]).await?;
        let chosen = self.seal().await?.unwrap_or(own);
        if own != chosen && own != earlier {
            self.storage.discard([owner_key(own)]).await;
        }
        Ok(chosen)
    }

    /// Whether the store has any of them. None if there are no inputs.
    async fn has_newest_inputs(&self) -> Outcome<Option<bool>> {
        let sql = "SELECT '\"' || id || '\"' FROM inputs ORDER BY id DESC LIMIT 5";
        let ids: Vec<Uuid> = self.database.records(sql, &[]).await?;
        for &id in &ids {
            if self.storage.has(&input_key(id)).await? {
                return Ok(Some(true));
            }
        }
        Ok((!ids.is_empty()).then_some(false))
    }

    /// Before anything is stored or begun. It asks only if the store was away at the start.
    pub(super) async fn require_store(&self) -> Outcome<()> {
        if self.trust.with(|findings| findings.is_ours) {
            return Ok(());
        }
        self.identify_store().await?.require_ours()
    }

    /// Fails unless the store answers, is ours, and takes writes.
    pub(super) async fn check_store(&self) -> Outcome<()> {
        self.identify_store().await?.require_ours()?;
        if let Some(outcome) = self.storage.check_folder().await {
            return outcome;
        }
        let written_at = self.trust.with(|findings| findings.written_at);
        if written_at.is_none_or(|at| at.elapsed() > PROBE_EVERY) {
            self.storage.put(&probe_key(), Bytes::new()).await?;
            self.trust
                .with(|findings| findings.written_at = Some(Instant::now()));
        }
        Ok(())
    }
}
