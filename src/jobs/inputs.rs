//! Uploaded inputs.

use std::fs::File;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::database::Connection;
use super::storage::input_key;
use super::{Code, Outcome, Page, Service, blocking};
use crate::error::{Warning, quoted};
use crate::formats::read::{ReadOptions, read};
use crate::geometry::input::{Input, Kind};

/// A file that has arrived and is not yet read.
pub struct Upload {
    pub file: File,
    pub name: Option<String>,
    /// See [`ReadOptions::kinds`].
    pub kinds: Vec<Kind>,
    pub columns: Option<String>,
}

/// An upload that was read without fault.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Input)]
pub struct InputRecord {
    pub id: Uuid,
    pub kind: Kind,
    /// The file's name, if it came with one.
    pub name: Option<String>,
    /// The format that it was found to be in.
    pub format: String,
    /// The columns that were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub columns: Option<String>,
    /// The number of finite, valid points, rulings or planes.
    pub count: usize,
    pub bounds: BoundingBox,
    pub warnings: Vec<Warning>,
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct BoundingBox {
    min: [f64; 3],
    max: [f64; 3],
}

impl Service {
    /// Reads an upload and stores its bytes. Nothing refers to them until [`insert`] is committed.
    pub(super) async fn ingest(&self, upload: Upload) -> Outcome<InputRecord> {
        let Upload { mut file, name, kinds, columns } = upload;
        let options = ReadOptions { kinds, columns, ..self.settings.read_options() };
        let (record, file) = blocking(move || {
            let input = read(&mut file, &options).map_err(|error| match &name {
                Some(name) => error.within(&quoted(name)),
                None => error,
            })?;
            let ([min, max], columns) = (input.bounds(), options.columns);
            let (id, kind, format, count) = (Uuid::now_v7(), input.kind(), input.format.into(), input.count());
            let (bounds, warnings, created_at) = (BoundingBox { min, max }, input.warnings, Timestamp::now());
            Ok::<_, crate::Error>((InputRecord { id, kind, name, format, columns, count, bounds, warnings, created_at }, file))
        })
        .await?;
        self.storage.put_file(input_key(record.id), file).await?;
        Ok(record)
    }

    pub async fn add_input(&self, upload: Upload) -> Outcome<InputRecord> {
        let record = self.ingest(upload).await?;
        let stored = async {
            let mut transaction = self.database.begin().await?;
            insert(&mut transaction, &record).await?;
            transaction.commit().await
        };
        match stored.await {
            Ok(()) => Ok(record),
            Err(problem) => {
                self.storage.discard([input_key(record.id)]).await;
                Err(problem)
            }
        }
    }

    pub async fn input(&self, id: Uuid) -> Outcome<InputRecord> {
        find(&mut self.database.connect().await?, id).await
    }

    /// Newest first, from before `cursor`.
    pub async fn inputs(&self, cursor: Option<Uuid>, limit: usize) -> Outcome<Page<InputRecord>> {
        let sql = "SELECT record FROM inputs WHERE id < $1 ORDER BY id DESC LIMIT $2";
        let found = self
            .database
            .connect()
            .await?
            .records(sql, &[cursor.unwrap_or(Uuid::max()).into(), (limit as u64 + 1).into()])
            .await?;
        Ok(Page::new(found, limit, |input: &InputRecord| input.id))
    }

    pub async fn delete_input(&self, id: Uuid) -> Outcome<()> {
        let mut transaction = self.database.begin().await?;
        find(&mut transaction, id).await?;
        if let Some(job) =
            transaction.query("SELECT job_id FROM inputs_in_use WHERE input_id = $1 LIMIT 1", &[id.into()]).await?.pop()
        {
            return Err(Code::InputInUse.because(format!("job {job} still needs this input; wait for it, or cancel it")));
        }
        transaction.query("DELETE FROM inputs WHERE id = $1", &[id.into()]).await?;
        transaction.commit().await?;
        self.storage.discard([input_key(id)]).await;
        Ok(())
    }

    /// The geometry of a stored input. It passed the limits when it came, so they do not apply again.
    pub(super) async fn load_input(&self, id: Uuid) -> Outcome<Input> {
        let (record, file) = (self.input(id).await?, self.stored_file(&input_key(id)).await?);
        blocking(move || {
            read(
                file,
                &ReadOptions {
                    kinds: vec![record.kind],
                    columns: record.columns,
                    max_points: usize::MAX,
                    max_unpacked_bytes: u64::MAX,
                },
            )
        })
        .await
        .map(|input| input.named(record.name))
    }
}

pub(super) async fn insert(transaction: &mut Connection<'_>, record: &InputRecord) -> Outcome<()> {
    let sql = "INSERT INTO inputs (id, record) VALUES ($1, $2)";
    transaction.query(sql, &[record.id.into(), serde_json::to_string(record)?.into()]).await.map(drop)
}

pub(super) async fn find(connection: &mut Connection<'_>, id: Uuid) -> Outcome<InputRecord> {
    let found = connection.records("SELECT record FROM inputs WHERE id = $1", &[id.into()]).await?.pop();
    found.ok_or_else(|| Code::NotFound.because(format!("there is no input {id}")))
}
