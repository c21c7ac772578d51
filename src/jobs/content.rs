//! The bytes of an answer, while a client takes its time over them.

use std::fs::File;
use std::io::Write;

use bytes::Bytes;
use serde::Serialize;

use super::{Outcome, Service};

/// More bytes than this wait on disk, since no memory is reserved for them any longer.
const MOST_IN_MEMORY: usize = 1 << 17;

pub enum Content {
    Memory(Bytes),
    File { file: File, length: u64 },
}

impl Content {
    pub fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File { length, .. } => *length,
        }
    }
}

impl Service {
    /// It blocks, and belongs in the work that reserved the memory.
    pub fn set_aside(&self, bytes: Vec<u8>) -> Outcome<Content> {
        if bytes.len() <= MOST_IN_MEMORY {
            return Ok(Content::Memory(bytes.into()));
        }
        let mut file = self.scratch_file()?;
        file.write_all(&bytes)?;
        let length = bytes.len() as u64;
        Ok(Content::File { file, length })
    }

    /// [`Self::set_aside`], for a value as JSON.
    pub fn set_aside_json(&self, value: &impl Serialize) -> Outcome<Content> {
        self.set_aside(serde_json::to_vec(value)?)
    }
}
