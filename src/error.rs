//! Why reading, reconstructing or writing stopped.

/// A failure. Its message names the cause in the user's terms and says what to do.
///
/// ```
/// use scanloft::{Error, Input, Recipe, reconstruct};
///
/// let line = Input::cloud([[0.0; 3], [1.0; 3], [2.0; 3]])?;
/// let recipe = Recipe::new("surface", &serde_json::json!({}))?;
/// let outcome = reconstruct(&[line], &recipe, &());
/// assert!(matches!(outcome, Err(Error::Unsuitable(cause)) if cause.contains("collinear")));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file is empty, cut off, garbled or ambiguous.
    #[error("{0}")]
    Unreadable(String),
    /// An option, a pipeline or a format is unknown, out of range, or does not apply.
    #[error("{0}")]
    InvalidOption(String),
    /// The input was read, but the pipeline cannot make anything of it.
    #[error("{0}")]
    Unsuitable(String),
    /// The input is past a limit.
    #[error("{0}")]
    TooLarge(String),
    /// The observer asked the computation to stop.
    #[error("the job was canceled")]
    Canceled,
    /// The computation ran past `timeout_seconds`.
    #[error("the job ran past timeout_seconds = {0}; raise it, or ask for a looser tolerance")]
    TimedOut(f64),
    /// A computation broke down on input that it should have handled.
    #[error("the computation broke down: {0}")]
    Numerical(String),
    /// The operating system refused a read or a write.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Something the user should know about an input or a result that is usable all the same.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for the kind of warning.
    pub code: String,
    /// What happened, and what to do about it.
    pub message: String,
    /// The place that the message names, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub place: Option<[f64; 3]>,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self {
            code: code.into(),
            message: message.into(),
            place: None,
        }
    }

    pub(crate) fn at(self, place: impl Into<[f64; 3]>) -> Self {
        Self {
            place: Some(place.into()),
            ..self
        }
    }
}

/// A user's text as a message may show it: in quotes, cut short, with control characters escaped.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown: String = text.chars().take(LONGEST).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    format!("{shown:?}")
}

impl Error {
    /// The same error, with its message put under the name of a file.
    pub(crate) fn within(self, name: &str) -> Self {
        match self {
            Self::Unreadable(message) => Self::Unreadable(format!("{name}: {message}")),
            Self::Unsuitable(message) => Self::Unsuitable(format!("{name}: {message}")),
            Self::TooLarge(message) => Self::TooLarge(format!("{name}: {message}")),
            Self::Io(error) => Self::Io(std::io::Error::new(
                error.kind(),
                format!("{name}: {error}"),
            )),
            other => other,
        }
    }
}

/// The name that the user may have meant by `given`.
pub(crate) fn likeliest<'a>(given: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    /// The most characters of `given` that are compared.
    const LONGEST: usize = 40;
    /// A name must be more alike than this, where 0 is nothing in common and 1 is the same.
    const LEAST_LIKENESS: f64 = 0.6;

    let given: String = given.chars().take(LONGEST).collect();
    names
        .map(|name| (strsim::normalized_damerau_levenshtein(name, &given), name))
        .filter(|(likeness, _)| *likeness > LEAST_LIKENESS)
        .min_by(|(a, _), (b, _)| b.total_cmp(a))
        .map(|(_, name)| name)
}
