//! Request bodies, streamed to scratch files and held to the upload limit.

use std::fs::File;
use std::io::{Read, Seek};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::multipart::Field;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use futures_util::{Stream, TryStreamExt, stream};
use tokio::io::{AsyncSeekExt, AsyncWriteExt, BufWriter};
use tokio::sync::Mutex;

use crate::error::quoted;
use crate::jobs::{Code, Outcome, Problem, Service};

/// The most fields of a form, its files included.
const MOST_FIELDS: usize = 300;

/// The most bytes of a form that are in no field. The parser holds them in memory while it looks
/// for a boundary.
const LONGEST_FRAMING: u64 = 4 << 20;

/// The parser reads on for as long as bytes are there. When it is that far ahead, it is kept waiting
/// so many times, to find the fields in what it has.
const CHANCES: usize = 8;

/// The most bytes of a submission's options, which are stored with its job and with each event that
/// holds the job.
pub const LONGEST_OPTIONS: usize = 1 << 20;

/// The characters that are kept of a file's name.
const LONGEST_FILE_NAME: usize = 255;

/// A field of this many bytes or more is never taken for a file's name.
const SURELY_CONTENT: usize = 512;

/// The bytes that are gathered for one write to a scratch file.
const SPOOL_BUFFER: usize = 1 << 20;

/// One request's allowance of bytes.
pub struct Intake<'a> {
    service: &'a Service,
    spent: Arc<AtomicU64>,
    /// A tighter limit than the service's, and what to say past it.
    limit: Option<(u64, String)>,
}

/// A body that is still there once the parser of forms is done with it.
type SharedBody = Arc<Mutex<BodyDataStream>>;

/// A scratch file, and the name that the client gave it.
pub struct Received {
    pub name: Option<String>,
    pub file: File,
}

/// A multipart form: its `file` fields, and the names and texts of its other fields.
#[derive(Default)]
pub struct Form {
    pub files: Vec<Received>,
    pub fields: Vec<(String, String)>,
}

impl Form {
    /// Takes a field out.
    pub fn take(&mut self, name: &str) -> Option<String> {
        self.fields
            .extract_if(.., |(field, _)| field == name)
            .last()
            .map(|(_, text)| text)
    }
}

pub fn is_form(headers: &HeaderMap) -> bool {
    let Some(kind) = headers.get(header::CONTENT_TYPE) else {
        return false;
    };
    kind.as_bytes()
        .to_ascii_lowercase()
        .starts_with(b"multipart/form-data")
}

pub fn declared_length(headers: &HeaderMap) -> Option<u64> {
    let length = headers.get(header::CONTENT_LENGTH)?;
    length.to_str().ok()?.parse().ok()
}

impl<'a> Intake<'a> {
    /// Refuses a body that says it is too large before any of it is read.
    pub fn new(service: &'a Service, headers: &HeaderMap) -> Outcome<Self> {
        let intake = Self {
            service,
            spent: Arc::default(),
            limit: None,
        };
        intake.allow(declared_length(headers).unwrap_or(0))?;
        Ok(intake)
    }

    pub fn limited(self, most: u64, detail: String) -> Self {
        Self {
            limit: Some((most, detail)),
            ..self
        }
    }

    pub fn allow(&self, total: u64) -> Outcome<()> {
        if let Some((most, detail)) = &self.limit
            && total > *most
        {
            return Err(Code::TooLarge.because(detail));
        }
        let most = self.service.settings.max_upload_bytes;
        if total > most {
            return Err(Code::TooLarge.because(format!(
                "the request is larger than {most} bytes, the limit max_upload_bytes; \
                 thin the cloud, or send a binary format"
            )));
        }
        Ok(())
    }

    fn spend(&mut self, bytes: u64) -> Outcome<()> {
        let before = self.spent.fetch_add(bytes, Relaxed);
        self.allow(before + bytes)
    }

    /// The body, cut off once it has run too far ahead of its fields.
    fn framed(&self, body: SharedBody) -> Body {
        let state = (body, self.spent.clone(), 0);
        let chunks = stream::try_unfold(state, |(body, spent, received)| async move {
            while let before = spent.load(Relaxed)
                && received > before + LONGEST_FRAMING
            {
                for _ in 0..CHANCES {
                    tokio::task::yield_now().await;
                }
                if spent.load(Relaxed) == before {
                    let why = "megabytes of it are in no field; check the boundary";
                    return Err(axum::Error::new(why));
                }
            }
            let Some(chunk) = body.lock().await.try_next().await? else {
                return Ok(None);
            };
            let received = received + chunk.len() as u64;
            Ok(Some((chunk, (body, spent, received))))
        });
        Body::from_stream(chunks)
    }

    /// The whole stream in a scratch file, rewound.
    pub async fn spool<E: std::error::Error>(
        &mut self,
        mut chunks: impl Stream<Item = Result<Bytes, E>> + Unpin,
    ) -> Outcome<File> {
        let scratch = tokio::fs::File::from_std(self.service.scratch_file()?);
        let mut file = BufWriter::with_capacity(SPOOL_BUFFER, scratch);
        while let Some(chunk) = chunks.try_next().await.map_err(broken)? {
            self.spend(chunk.len() as u64)?;
            file.write_all(&chunk).await?;
        }

        file.flush().await?;
        file.rewind().await?;
        Ok(file.into_inner().into_std().await)
    }

    pub async fn form(&mut self, request: Request) -> Outcome<Form> {
        let (head, body) = request.into_parts();
        let body = Arc::new(Mutex::new(body.into_data_stream()));
        let request = Request::from_parts(head, self.framed(body.clone()));
        let mut parts = Multipart::from_request(request, &())
            .await
            .map_err(broken)?;

        let mut form = Form::default();
        let mut written = 0;
        while let Some(part) = parts.next_field().await.map_err(broken)? {
            if form.files.len() + form.fields.len() == MOST_FIELDS {
                let detail = format!("the form has more than {MOST_FIELDS} fields");
                return Err(Code::TooLarge.because(detail));
            }

            // Even an empty field shows that the parser is getting on.
            self.spend(1)?;
            let name = part.name().unwrap_or_default().to_owned();
            if name == "file" {
                form.files.push(self.file_field(part).await?);
            } else {
                let text = self.text_field(part, &name, &mut written).await?;
                form.fields.push((name, text));
            }
        }

        // Only a connection whose request has been read to its end notices a client hanging up.
        drop(parts);
        while let Some(chunk) = body.lock().await.try_next().await.map_err(broken)? {
            self.spend(chunk.len() as u64)?;
        }

        if form.files.is_empty() {
            let detail = "the form has no field \"file\"; with curl, add -F file=@scan.ply";
            return Err(Code::InvalidOption.because(detail));
        }
        Ok(form)
    }

    async fn file_field(&mut self, part: Field<'_>) -> Outcome<Received> {
        let name = match part.file_name() {
            None | Some("") => None,
            Some(name) => Some(storable_name(name)),
        };
        let mut file = self.spool(part).await?;
        if name.is_none() {
            require_content(&mut file)?;
        }
        Ok(Received { name, file })
    }

    /// `written` counts the bytes of the names and texts of all such fields in the form.
    async fn text_field(
        &mut self,
        mut part: Field<'_>,
        name: &str,
        written: &mut usize,
    ) -> Outcome<String> {
        let mut text = Vec::new();
        *written += name.len();
        while *written <= LONGEST_OPTIONS
            && let Some(chunk) = part.chunk().await.map_err(broken)?
        {
            self.spend(chunk.len() as u64)?;
            *written += chunk.len();
            text.extend(chunk);
        }

        if *written > LONGEST_OPTIONS {
            return Err(Code::InvalidOption.because(format!(
                "the field {} takes the options past their limit of a megabyte; \
                 send files in the field \"file\"",
                quoted(name)
            )));
        }
        Ok(String::from_utf8_lossy(&text).into())
    }
}

pub fn storable_name(name: &str) -> String {
    name.chars()
        .filter(|&c| c != '\0')
        .take(LONGEST_FILE_NAME)
        .collect()
}

/// Refuses a field that holds only a file's name, which is what curl sends when the @ is left out.
fn require_content(file: &mut File) -> Outcome<()> {
    let mut start = Vec::new();
    Read::take(&*file, SURELY_CONTENT as u64).read_to_end(&mut start)?;
    file.rewind()?;

    let text = String::from_utf8_lossy(&start);
    if start.len() < SURELY_CONTENT && looks_like_file_name(&text) {
        return Err(Code::UnreadableInput.because(format!(
            "the field \"file\" holds only the name {}; with curl, write file=@ before it",
            quoted(&text)
        )));
    }
    Ok(())
}

/// Whether it is one line that ends in an extension.
fn looks_like_file_name(text: &str) -> bool {
    let Some((_, extension)) = text.rsplit_once('.') else {
        return false;
    };
    !text.contains(['\n', '\r'])
        && extension.starts_with(char::is_alphabetic)
        && extension.chars().all(char::is_alphanumeric)
}

fn broken(error: impl std::error::Error) -> Problem {
    let mut cause: &dyn std::error::Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    Code::BadRequest.because(format!(
        "the request's body is cut off or malformed: {cause}"
    ))
}
