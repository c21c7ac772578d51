//! Who owns what: API keys, the tenants that they stand for, and the tokens that open one job.

use ring::rand::{SecureRandom, SystemRandom};
use ring::{digest, hmac};
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use uuid::Uuid;

use super::database::{Database, Parameter};
use super::{Outcome, Problem, Service};

/// The bytes of its signature that a token keeps.
const TOKEN_BYTES: usize = 16;

/// The owner of jobs and inputs, named by a digest of its key. The default is the one tenant of a
/// service without keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tenant(String);

/// The id of a job or an input, as a tenant asks for it. Another tenant's is not found.
#[derive(Clone, Debug)]
pub struct Owned {
    pub tenant: Tenant,
    pub id: Uuid,
}

/// Made once for each database.
#[derive(Serialize, Deserialize)]
pub struct Identity {
    pub id: Uuid,
    secret: [u8; 32],
}

pub fn hex(bytes: impl AsRef<[u8]>) -> String {
    bytes
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

impl Tenant {
    pub(super) fn of_key(key: &[u8]) -> Self {
        Self(hex(digest::digest(&digest::SHA256, key)))
    }

    pub fn owning(&self, id: Uuid) -> Owned {
        Owned {
            tenant: self.clone(),
            id,
        }
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl From<&Tenant> for Parameter {
    fn from(tenant: &Tenant) -> Self {
        tenant.0.as_str().into()
    }
}

impl Identity {
    pub(super) async fn of(database: &Database) -> Outcome<Self> {
        let mut fresh = Self {
            id: Uuid::now_v7(),
            secret: [0; 32],
        };
        SystemRandom::new()
            .fill(&mut fresh.secret)
            .map_err(Problem::internal)?;

        let sql = "INSERT INTO identity (one, record) VALUES (1, $1) ON CONFLICT DO NOTHING";
        let record = serde_json::to_string(&fresh)?;
        database.query(sql, &[record.into()]).await?;

        let sql = "SELECT record FROM identity";
        let stored = database.records(sql, &[]).await?.pop();
        Ok(stored.unwrap_or(fresh))
    }
}

impl Service {
    pub fn has_keys(&self) -> bool {
        !self.tenants.is_empty()
    }

    /// The tenant whose `credential` is the `given` one. Every tenant is tried, in a time that
    /// depends on neither.
    fn tenant_with(&self, given: &[u8], credential: impl Fn(&Tenant) -> String) -> Option<Tenant> {
        let mut found = None;
        for tenant in &self.tenants {
            if bool::from(credential(tenant).as_bytes().ct_eq(given)) {
                found = Some(tenant);
            }
        }
        found.cloned()
    }

    pub fn tenant_of_key(&self, key: &[u8]) -> Option<Tenant> {
        self.tenant_with(Tenant::of_key(key).as_bytes(), |tenant| tenant.0.clone())
    }

    /// Lets its bearer read this one job, for as long as the tenant's key is valid.
    pub fn token(&self, Owned { tenant, id }: &Owned) -> String {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &self.identity.secret);
        let message = [id.as_bytes(), tenant.as_bytes()].concat();
        let signature = hmac::sign(&key, &message);
        hex(&signature.as_ref()[..TOKEN_BYTES])
    }

    pub fn tenant_of_token(&self, job: Uuid, token: &str) -> Option<Tenant> {
        self.tenant_with(token.as_bytes(), |tenant| self.token(&tenant.owning(job)))
    }
}
