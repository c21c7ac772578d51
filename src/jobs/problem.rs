//! Failures as clients see them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Error;

pub type Outcome<T> = Result<T, Problem>;

/// An error, as RFC 9457 has it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    /// A URI that names the kind of problem.
    pub r#type: String,
    pub title: String,
    /// The HTTP status that goes with it.
    pub status: u16,
    /// The cause in the user's terms, and what to do.
    pub detail: String,
    pub code: Code,
}

/// A stable name for a kind of problem.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    BadRequest,
    NotFound,
    MethodNotAllowed,
    NotFinished,
    InputInUse,
    Canceled,
    TooLarge,
    UnreadableInput,
    InvalidOption,
    UnsuitableInput,
    TimedOut,
    QueueFull,
    Internal,
    WorkerLost,
    Unavailable,
    Unauthorized,
    ForeignOrigin,
    TooSlow,
    KeyReused,
    TooManyStreams,
    WrongOffset,
    WrongVersion,
    WrongMediaType,
    OutOfRange,
}

impl Code {
    pub fn because(self, detail: impl Into<String>) -> Problem {
        let (status, title) = match self {
            Self::BadRequest => (400, "The request is malformed"),
            Self::Unauthorized => (401, "A valid API key is needed"),
            Self::ForeignOrigin => (403, "The request comes from another site"),
            Self::TooSlow => (408, "The request came too slowly"),
            Self::KeyReused => (422, "The idempotency key is taken"),
            Self::TooManyStreams => (429, "Too many event streams"),
            Self::WrongOffset => (409, "The part does not follow the last"),
            Self::WrongVersion => (412, "The protocol's version is not supported"),
            Self::WrongMediaType => (415, "The content's type is not supported"),
            Self::OutOfRange => (416, "The range is outside the file"),
            Self::NotFound => (404, "Not found"),
            Self::MethodNotAllowed => (405, "Method not allowed"),
            Self::NotFinished => (409, "The job has no result"),
            Self::InputInUse => (409, "The input is in use"),
            Self::Canceled => (409, "The job was canceled"),
            Self::TooLarge => (413, "Past a limit"),
            Self::UnreadableInput => (422, "The input cannot be read"),
            Self::InvalidOption => (422, "An option is invalid"),
            Self::UnsuitableInput => (422, "The input does not suit the pipeline"),
            Self::TimedOut => (422, "The job ran out of time"),
            Self::QueueFull => (429, "The queue is full"),
            Self::Internal => (500, "Internal error"),
            Self::WorkerLost => (500, "The job kept stopping its worker"),
            Self::Unavailable => (503, "The service is unavailable"),
        };
        let name = serde_json::json!(self);
        let name = name.as_str().unwrap_or_default();
        Problem {
            r#type: format!("urn:scanloft:problem:{name}"),
            title: title.into(),
            status,
            detail: detail.into(),
            code: self,
        }
    }
}

impl Problem {
    /// A fault of ours. The cause goes to the log, not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal error");
        Code::Internal.because("the service hit a fault of its own; its log has the cause")
    }

    fn unavailable(what: &str, cause: impl std::fmt::Display) -> Self {
        tracing::warn!(%cause, "{what} failed");
        Code::Unavailable.because(format!(
            "{what} is full, refuses the request, or does not answer; try again shortly"
        ))
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Unreadable(_) => Code::UnreadableInput,
            Error::InvalidOption(_) => Code::InvalidOption,
            Error::Unsuitable(_) | Error::Numerical(_) => Code::UnsuitableInput,
            Error::TooLarge(_) => Code::TooLarge,
            Error::Canceled => Code::Canceled,
            Error::TimedOut(_) => Code::TimedOut,
            Error::Io(cause) if is_of_the_store(cause) => {
                return Self::unavailable("the object store", cause);
            }
            Error::Io(cause) => return Self::unavailable("the disk", cause),
        };
        code.because(error.to_string())
    }
}

/// An object that is written as a stream fails with an error of input and output.
fn is_of_the_store(error: &std::io::Error) -> bool {
    let cause = error.get_ref();
    cause.is_some_and(|cause| cause.is::<object_store::Error>())
}

impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<sqlx::Error> for Problem {
    fn from(error: sqlx::Error) -> Self {
        Self::unavailable("the database", error)
    }
}

impl From<object_store::Error> for Problem {
    fn from(error: object_store::Error) -> Self {
        Self::unavailable("the object store", error)
    }
}

impl From<serde_json::Error> for Problem {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}
