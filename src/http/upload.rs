//! Request bodies, streamed to scratch files and held to the upload limit.

use std::fs::File;

use axum::body::Bytes;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncSeekExt, AsyncWriteExt, BufWriter};

use crate::error::quoted;
use crate::jobs::{Code, Outcome, Service};

const MOST_FIELDS: usize = 300;

/// The most bytes of a submission's options, which are stored with its job and with each event that holds the job.
pub const LONGEST_OPTIONS: usize = 1 << 20;

/// What is left of one request's allowance of bytes.
pub struct Intake<'a> {
    service: &'a Service,
    left: u64,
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
        self.fields.extract_if(.., |field| field.0 == name).last().map(|field| field.1)
    }
}

pub fn is_form(headers: &HeaderMap) -> bool {
    headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().to_ascii_lowercase().starts_with(b"multipart/form-data"))
}

impl<'a> Intake<'a> {
    /// Refuses a body that says it is too large before any of it is read.
    pub fn new(service: &'a Service, headers: &HeaderMap) -> Outcome<Self> {
        let left = service.settings.max_upload_bytes;
        let declared = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        Self { service, left }.spend(declared.unwrap_or(0)).map(|()| Self { service, left })
    }

    fn spend(&mut self, bytes: u64) -> Outcome<()> {
        let most = self.service.settings.max_upload_bytes;
        self.left = self.left.checked_sub(bytes).ok_or_else(|| {
            Code::TooLarge.because(format!(
                "the request is larger than {most} bytes, the limit max_upload_bytes; thin the cloud, or send a binary format"
            ))
        })?;
        Ok(())
    }

    /// The whole stream in a scratch file, rewound.
    pub async fn spool<E: std::fmt::Display>(
        &mut self,
        mut chunks: impl Stream<Item = Result<Bytes, E>> + Unpin,
    ) -> Outcome<File> {
        let mut file = BufWriter::with_capacity(1 << 20, tokio::fs::File::from_std(self.service.scratch_file()?));
        while let Some(chunk) = chunks.next().await.map(|chunk| chunk.map_err(broken)).transpose()? {
            self.spend(chunk.len() as u64)?;
            file.write_all(&chunk).await?;
        }
        file.flush().await?;
        file.rewind().await?;
        Ok(file.into_inner().into_std().await)
    }

    pub async fn form(&mut self, request: Request) -> Outcome<Form> {
        let (mut parts, mut form) = (Multipart::from_request(request, &()).await.map_err(broken)?, Form::default());
        let mut written = 0;
        while let Some(mut part) = parts.next_field().await.map_err(broken)? {
            if form.files.len() + form.fields.len() == MOST_FIELDS {
                return Err(Code::TooLarge.because(format!("the form has more than {MOST_FIELDS} fields")));
            }
            let name = part.name().unwrap_or_default().to_owned();
            if name == "file" {
                let file_name = part
                    .file_name()
                    .filter(|name| !name.is_empty())
                    .map(|name| name.chars().filter(|&c| c != '\0').take(255).collect());
                form.files.push((file_name, self.spool(part).await?));
                continue;
            }
            let mut text = Vec::new();
            while let Some(chunk) = part.chunk().await.map_err(broken)? {
                self.spend(chunk.len() as u64)?;
                written += chunk.len();
                text.extend(chunk);
                if written > LONGEST_OPTIONS {
                    return Err(Code::InvalidOption.because(format!(
                        "the field {} takes the options past their limit of a megabyte; send files in the field \"file\"",
                        quoted(&name)
                    )));
                }
            }
            form.fields.push((name, String::from_utf8_lossy(&text).into()));
        }
        if form.files.is_empty() {
            return Err(Code::InvalidOption.because("the form has no field \"file\"; with curl, add -F file=@scan.ply"));
        }
        Ok(form)
    }
}

fn broken(cause: impl std::fmt::Display) -> crate::jobs::Problem {
    Code::BadRequest.because(format!("the request's body is cut off or malformed: {cause}"))
}
