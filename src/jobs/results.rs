//! What a job that has succeeded leaves in the object store.

use bytes::Bytes;
use object_store::path::Path;

use super::job::JobRecord;
use super::storage::result_keys;
use super::{Code, Content, Outcome, Owned, Problem, Service, Status, blocking};
use crate::pipeline::{Deviations, Reconstruction};

/// The memory for a parsed result and for what is made of it, over the size of its JSON.
const PARSED: u64 = 10;

/// The same for deviations: as stored, decoded, and as text.
const SPELT_OUT: u64 = 6;

/// Stands before the excluded points of stored deviations. It is the index of no point.
const EXCLUDED_FOLLOW: u32 = u32::MAX;

impl Service {
    /// The result's JSON, as it is stored. It never changes.
    pub async fn result(&self, owned: &Owned) -> Outcome<Content> {
        let [json, _] = self.keys(owned).await?;
        let file = self.stored_file(&json).await?;
        let length = file.metadata()?.len();
        Ok(Content::File { file, length })
    }

    /// Fails unless the job has succeeded.
    pub async fn require_result(&self, owned: &Owned) -> Outcome<()> {
        self.keys(owned).await.map(drop)
    }

    /// What `work` makes of the result or of one of its alternatives, given `extra` bytes of memory
    /// for itself.
    pub async fn with_result<T: Send + 'static>(
        &self,
        owned: &Owned,
        alternative: Option<usize>,
        extra: u64,
        work: impl FnOnce(Reconstruction) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let [json, _] = self.keys(owned).await?;
        let made_at = self.job(owned).await?.finished_at.unwrap_or_default();
        let parse = move |json: Bytes| {
            let mut result: Reconstruction = serde_json::from_slice(&json)?;
            result.made_at = made_at;
            if let Some(index) = alternative {
                result = result.alternative(index)?;
            }
            work(result)
        };
        self.with_object(&json, |size| PARSED * size + extra, parse)
            .await
    }

    /// What `work` makes of every point's deviation.
    pub async fn with_deviations<T: Send + 'static>(
        &self,
        owned: &Owned,
        work: impl FnOnce(Deviations) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let [_, deviations] = self.keys(owned).await?;
        let decode = |bytes: Bytes| match decode_deviations(&bytes) {
            Some(deviations) => work(deviations),
            None => Err(Problem::internal("stored deviations are cut off")),
        };
        self.with_object(&deviations, |size| SPELT_OUT * size, decode)
            .await
    }

    /// The object is loaded only once there is memory for the work, so requests that wait hold
    /// none.
    async fn with_object<T: Send + 'static>(
        &self,
        key: &Path,
        memory: impl FnOnce(u64) -> u64,
        work: impl FnOnce(Bytes) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let size = self.found(self.storage.size(key).await).await?;
        let reservation = self.request_memory.reserve(memory(size)).await;
        let bytes = self.found(self.storage.get(key).await).await?;
        blocking(move || reservation.during(|| work(bytes))).await
    }

    async fn keys(&self, owned: &Owned) -> Outcome<[Path; 2]> {
        let JobRecord { job, attempt, .. } = self.own_record(owned).await?;
        let detail = match (job.status, job.error) {
            (Status::Succeeded, _) => return Ok(result_keys(job.id, attempt)),
            (_, Some(problem)) => format!("the job failed: {problem}"),
            (Status::Canceled, _) => "the job was canceled".into(),
            (status, _) => format!("the job is {}; wait until it has succeeded", status.name()),
        };
        Err(Code::NotFinished.because(detail))
    }
}

/// Little-endian: the number of distances in 64 bits, the distances as 64-bit floats, and the
/// outliers in 32 bits each. If any points are excluded, [`EXCLUDED_FOLLOW`] and they come last.
pub fn encode_deviations(deviations: &Deviations) -> Vec<u8> {
    let Deviations {
        distances,
        outliers,
        excluded,
    } = deviations;
    let mut bytes = Vec::with_capacity(8 + 8 * distances.len() + 4 * outliers.len());
    bytes.extend((distances.len() as u64).to_le_bytes());
    bytes.extend(distances.iter().flat_map(|distance| distance.to_le_bytes()));
    bytes.extend(outliers.iter().flat_map(|index| index.to_le_bytes()));
    if !excluded.is_empty() {
        bytes.extend(EXCLUDED_FOLLOW.to_le_bytes());
        bytes.extend(excluded.iter().flat_map(|index| index.to_le_bytes()));
    }
    bytes
}

fn decode_deviations(bytes: &[u8]) -> Option<Deviations> {
    let (count, rest) = bytes.split_first_chunk()?;
    let count = usize::try_from(u64::from_le_bytes(*count)).ok()?;
    let (distances, indices) = rest.split_at_checked(count.checked_mul(8)?)?;

    let (distances, _) = distances.as_chunks();
    let (indices, _) = indices.as_chunks();
    let mut indices = indices.iter().copied().map(u32::from_le_bytes);
    let outliers = indices
        .by_ref()
        .take_while(|&index| index != EXCLUDED_FOLLOW)
        .collect();
    Some(Deviations {
        distances: distances.iter().copied().map(f64::from_le_bytes).collect(),
        outliers,
        excluded: indices.collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn excluded_points_take_room_only_if_there_are_any() {
        for (excluded, length) in [(vec![], 36), (vec![0, 2], 48)] {
            let given = Deviations {
                distances: vec![0.5, -1.0, 2.0],
                outliers: vec![1],
                excluded,
            };
            let bytes = encode_deviations(&given);
            assert_eq!(bytes.len(), length);
            let read = decode_deviations(&bytes).unwrap();
            assert_eq!(read.outliers, given.outliers);
            assert_eq!(read.excluded, given.excluded);
        }
    }
}
