//! Request bodies, streamed to scratch files and held to the upload limit.

use std::fs::File;
use std::io::{Read, Seek};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncSeekExt, AsyncWriteExt, BufWriter};

use crate::error::quoted;
use crate::jobs::{Code, Outcome, Service};

const MOST_FIELDS: usize = 300;

/// The most bytes of a form that are in no field. The parser holds them in memory while it looks for a boundary.
const LONGEST_FRAMING: u64 = 4 << 20;

/// The most bytes of a submission's options, which are stored with its job and with each event that holds the job.
pub const LONGEST_OPTIONS: usize = 1 << 20;

/// One request's allowance of bytes.
pub struct Intake<'a> {
    service: &'a Service,
    spent: Arc<AtomicU64>,
}

/// A multipart form: its `file` fields with their names, and its other fields.
#[derive(Default)]
pub struct Form {
    pub files: Vec<(Option<String>, File)>,
    pub fields: Vec<(String, String)>,
}

impl Form {
    /// Takes a field out.
    pub fn take(&mut self, name: &str) -> Option<String> {
        self.fields
            .extract_if(.., |field| field.0 == name)
            .last()
            .map(|field| field.1)
    }
}

pub fn is_form(headers: &HeaderMap) -> bool {
    headers.get(header::CONTENT_TYPE).is_some_and(|kind| {
        kind.as_bytes()
            .to_ascii_lowercase()
            .starts_with(b"multipart/form-data")
    })
}

pub fn declared_length(headers: &HeaderMap) -> Option<u64> {
    headers
        .get(header::CONTENT_LENGTH)?
        .to_str()
        .ok()?
        .parse()
        .ok()
}

impl<'a> Intake<'a> {
    /// Refuses a body that says it is too large before any of it is read.
    pub fn new(service: &'a Service, headers: &HeaderMap) -> Outcome<Self> {
        let intake = Self {
            service,
            spent: Arc::default(),
        };
        intake
            .allow(declared_length(headers).unwrap_or(0))
            .map(|()| intake)
    }

    fn allow(&self, total: u64) -> Outcome<()> {
        let most = self.service.settings.max_upload_bytes;
        (total <= most).then_some(()).ok_or_else(|| {
            Code::TooLarge.because(format!(
                "the request is larger than {most} bytes, the limit max_upload_bytes; thin the cloud, or send a binary format"
            ))
        })
    }

    fn spend(&mut self, bytes: u64) -> Outcome<()> {
        self.allow(self.spent.fetch_add(bytes, Relaxed) + bytes)
    }

    /// The body, cut off once it has run too far ahead of its fields.
    fn framed(&self, body: Body) -> Body {
        let (spent, mut received) = (self.spent.clone(), 0);
        Body::from_stream(body.into_data_stream().map(move |chunk| {
            received += chunk.as_ref().map_or(0, Bytes::len) as u64;
            let lost = || axum::Error::new("megabytes of it are in no field; check the boundary");
            if received > spent.load(Relaxed) + LONGEST_FRAMING {
                Err(lost())
            } else {
                chunk
            }
        }))
    }

    /// The whole stream in a scratch file, rewound.
    pub async fn spool<E: std::error::Error>(
        &mut self,
        mut chunks: impl Stream<Item = Result<Bytes, E>> + Unpin,
    ) -> Outcome<File> {
        let mut file = BufWriter::with_capacity(
            1 << 20,
            tokio::fs::File::from_std(self.service.scratch_file()?),
        );
        while let Some(chunk) = chunks
            .next()
            .await
            .map(|chunk| chunk.map_err(broken))
            .transpose()?
        {
            self.spend(chunk.len() as u64)?;
            file.write_all(&chunk).await?;
        }
        file.flush().await?;
        file.rewind().await?;
        Ok(file.into_inner().into_std().await)
    }

    pub async fn form(&mut self, request: Request) -> Outcome<Form> {
        let request = request.map(|body| self.framed(body));
        let (mut parts, mut form) = (
            Multipart::from_request(request, &())
                .await
                .map_err(broken)?,
            Form::default(),
        );
        let mut written = 0;
        while let Some(mut part) = parts.next_field().await.map_err(broken)? {
            if form.files.len() + form.fields.len() == MOST_FIELDS {
                return Err(
                    Code::TooLarge.because(format!("the form has more than {MOST_FIELDS} fields"))
                );
            }
            let name = part.name().unwrap_or_default().to_owned();
            if name == "file" {
                let file_name = part
                    .file_name()
                    .filter(|name| !name.is_empty())
                    .map(|name| name.chars().filter(|&c| c != '\0').take(255).collect());
                let mut file = self.spool(part).await?;
                if file_name.is_none() {
                    require_content(&mut file)?;
                }
                form.files.push((file_name, file));
                continue;
            }
            let mut text = Vec::new();
            written += name.len();
            while written <= LONGEST_OPTIONS
                && let Some(chunk) = part.chunk().await.map_err(broken)?
            {
                self.spend(chunk.len() as u64)?;
                written += chunk.len();
                text.extend(chunk);
            }
            if written > LONGEST_OPTIONS {
                return Err(Code::InvalidOption.because(format!(
                    "the field {} takes the options past their limit of a megabyte; send files in the field \"file\"",
                    quoted(&name)
                )));
            }
            form.fields
                .push((name, String::from_utf8_lossy(&text).into()));
        }
        if form.files.is_empty() {
            return Err(Code::InvalidOption
                .because("the form has no field \"file\"; with curl, add -F file=@scan.ply"));
        }
        Ok(form)
    }
}

/// Refuses a field that holds only a file's name, which is what curl sends when the @ is left out.
fn require_content(file: &mut File) -> Outcome<()> {
    let mut start = Vec::new();
    Read::take(&*file, 512).read_to_end(&mut start)?;
    file.rewind()?;
    let text = String::from_utf8_lossy(&start);
    let is_extension =
        |end: &str| end.starts_with(char::is_alphabetic) && end.chars().all(char::is_alphanumeric);
    if start.len() < 512
        && !text.contains(['\n', '\r'])
        && text
            .rsplit_once('.')
            .is_some_and(|(_, end)| is_extension(end))
    {
        let detail = format!(
            "the field \"file\" holds only the name {}; with curl, write file=@ before it",
            quoted(&text)
        );
        return Err(Code::UnreadableInput.because(detail));
    }
    Ok(())
}

fn broken(error: impl std::error::Error) -> crate::jobs::Problem {
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
        error.source()
    })
    .last()
    .unwrap_or(&error);
    Code::BadRequest.because(format!(
        "the request's body is cut off or malformed: {cause}"
    ))
}
