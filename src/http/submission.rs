//! A job's submission, as JSON or as a multipart form.

use std::fs::File;
use std::io::{BufReader, Write};
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::request::parse_json;
use super::upload::{Form, Intake, LONGEST_OPTIONS, declared_length, is_form};
use crate::formats::read::{ReadOptions, parse_pitch};
use crate::geometry::input::Kind;
use crate::jobs::{Code, Order, Outcome, Problem, Service, Source, Submission, Tenant, Upload};
use crate::pipeline::{Listing, option_from_text};

/// The most inputs of one job.
const MOST_INPUTS: usize = 200;

/// Before a body of more bytes than this is taken in, the queue is asked whether it has room.
const LONG_BODY: u64 = 1 << 20;

/// The memory for reading a JSON submission, over its size.
const PARSING: u64 = 3;

/// The most bytes of a submission's metadata.
const LONGEST_METADATA: usize = 1 << 14;

/// What belongs in the query of a result, and may be mistaken for an option.
const EXPORT_PARAMETERS: [&str; 4] = ["format", "local_origin", "metres", "alternative"];

/// A submission as JSON.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JsonSubmission {
    /// A name from `/v1/pipelines`.
    #[schema(default = "auto")]
    pipeline: Option<String>,
    #[schema(value_type = Vec<InlineInput>)]
    inputs: Vec<Box<RawValue>>,
    #[schema(value_type = Option<super::openapi::Options>)]
    options: Option<Box<RawValue>>,
    /// A JSON object of the caller's, of up to 16 kB, which is returned with the job.
    #[schema(value_type = Option<Object>)]
    metadata: Option<Box<RawValue>>,
    /// A URL to call when the job ends. Its origin must be in the service's `webhook_origins`.
    webhook: Option<String>,
}

/// Exactly one of: an earlier upload, or the geometry itself.
#[derive(Deserialize, ToSchema)]
#[serde(
    deny_unknown_fields,
    expecting = r#"an object such as {"id": "…"} or {"points": […]}"#
)]
pub struct InlineInput {
    id: Option<Uuid>,
    #[schema(value_type = Option<Vec<[f64; 3]>>)]
    points: Option<IgnoredAny>,
    /// Each is a segment `[[x,y,z],[x,y,z]]`, or an unbounded `{"point", "direction"}` or `{"plucker": [dx,dy,dz,mx,my,mz]}`.
    #[schema(value_type = Option<Vec<Value>>)]
    rulings: Option<IgnoredAny>,
    /// Each is `[a,b,c,d]`, for ax + by + cz + d = 0.
    #[schema(value_type = Option<Vec<[f64; 4]>>)]
    planes: Option<IgnoredAny>,
}

/// A submission as a form. Every option is a further field, read as JSON if it parses and as a string if not.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the form")]
pub struct FormSubmission {
    /// One or more files.
    #[schema(value_type = String, format = Binary, content_media_type = "application/octet-stream")]
    file: (),
    /// A name from `/v1/pipelines`.
    #[schema(default = "auto", nullable = false)]
    pipeline: Option<String>,
    /// What the files hold, where the pipeline takes several kinds and the files do not say.
    #[schema(nullable = false, inline)]
    kind: Option<Kind>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
    #[schema(nullable = false)]
    columns: Option<String>,
    /// Reads the files as bare matrices of heights, with these steps along x and y: `dx,dy`, or one number.
    #[schema(nullable = false)]
    pitch: Option<String>,
    /// A JSON object of the caller's, of up to 16 kB, which is returned with the job.
    #[schema(nullable = false)]
    metadata: Option<String>,
    /// A URL to call when the job ends. Its origin must be in the service's `webhook_origins`.
    #[schema(nullable = false)]
    webhook: Option<String>,
}

/// Describes the header.
#[derive(IntoParams)]
#[into_params(names("Idempotency-Key"), parameter_in = Header)]
#[expect(dead_code, reason = "it is read with the submission")]
pub struct IdempotencyKey(
    /// The same key with the same content gives the same job, for as long as that job is kept.
    #[param(nullable = false, min_length = 1, max_length = 255)]
    Option<String>,
);

impl FromRequest<Arc<Service>> for Submission {
    type Rejection = Problem;

    async fn from_request(request: Request, service: &Arc<Service>) -> Outcome<Self> {
        let (mut parts, body) = request.into_parts();
        let tenant = Tenant::from_request_parts(&mut parts, service).await?;
        let idempotency_key = idempotency_key(&parts.headers)?;
        let mut intake = Intake::new(service, &parts.headers)?;

        // With a key it may be a retry, which needs no room.
        let may_be_long = declared_length(&parts.headers).is_none_or(|length| length > LONG_BODY);
        if may_be_long && idempotency_key.is_none() {
            service.require_room(&tenant).await?;
        }

        let order = if is_form(&parts.headers) {
            let form = intake.form(Request::from_parts(parts, body)).await?;
            from_form(form)?
        } else {
            let body = intake.spool(body.into_data_stream()).await?;
            let memory = PARSING * body.metadata()?.len();
            let reader = service.clone();
            service
                .heavy(memory, move || from_json(body, &reader))
                .await?
        };

        Ok(Self {
            tenant,
            idempotency_key,
            order,
        })
    }
}

fn idempotency_key(headers: &HeaderMap) -> Outcome<Option<String>> {
    let Some(key) = headers.get("idempotency-key") else {
        return Ok(None);
    };
    match key.to_str() {
        Ok(key) if (1..=255).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(Code::BadRequest.because("Idempotency-Key must be 1 to 255 ASCII characters")),
    }
}

fn require_few(inputs: usize) -> Outcome<()> {
    if inputs > MOST_INPUTS {
        return Err(Code::TooLarge.because(format!("a job takes at most {MOST_INPUTS} inputs")));
    }
    Ok(())
}

fn from_form(mut form: Form) -> Outcome<Order> {
    require_few(form.files.len())?;
    for (name, _) in &form.fields {
        if EXPORT_PARAMETERS.contains(&name.as_str()) {
            return Err(Code::InvalidOption.because(format!(
                "{name} is no option; it goes in the query of the result, as ?{name}=…"
            )));
        }
    }

    let pipeline = form.take("pipeline").unwrap_or_else(|| "auto".into());
    let columns = form.take("columns");
    let mut filled = |name: &str| form.take(name).filter(|text| !text.is_empty());
    let pitch = filled("pitch").as_deref().map(parse_pitch).transpose()?;
    let metadata = filled("metadata").as_deref().map(metadata).transpose()?;
    let webhook = filled("webhook");
    let kind = form.take("kind");
    let kinds = Listing::named(&pipeline)?.kinds(kind.as_deref())?;

    // A browser sends a field that was left blank.
    let options = form
        .fields
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| (name, option_from_text(&text)))
        .collect();

    let uploads = form.files.into_iter().map(|received| Upload {
        file: received.file,
        name: received.name,
        kinds: kinds.clone(),
        columns: columns.clone(),
        pitch,
    });
    Ok(Order {
        pipeline,
        options: Value::Object(options),
        sources: uploads.map(Source::New).collect(),
        format: None,
        metadata,
        webhook,
    })
}

fn from_json(body: File, service: &Service) -> Outcome<Order> {
    let given: JsonSubmission = parse_json(
        &mut serde_json::Deserializer::from_reader(BufReader::new(body)),
        "the submission, ",
    )?;
    require_few(given.inputs.len())?;

    let options = given.options.as_deref().map_or("{}", RawValue::get);
    if options.len() > LONGEST_OPTIONS {
        return Err(Code::TooLarge.because("the options are past their limit of a megabyte"));
    }
    let mut json = serde_json::Deserializer::from_str(options);
    let options: Map<String, Value> = parse_json(&mut json, "the options, ")?;

    let mut sources = Vec::new();
    for (index, input) in given.inputs.iter().enumerate() {
        sources.push(source(index, input.get(), service)?);
    }

    Ok(Order {
        pipeline: given.pipeline.unwrap_or_else(|| "auto".into()),
        options: Value::Object(options),
        sources,
        format: None,
        metadata: given.metadata.map(|own| metadata(own.get())).transpose()?,
        webhook: given.webhook,
    })
}

fn metadata(text: &str) -> Outcome<Map<String, Value>> {
    if text.len() > LONGEST_METADATA {
        let detail = format!("metadata is past its limit of {LONGEST_METADATA} bytes");
        return Err(Code::TooLarge.because(detail));
    }
    serde_json::from_str(text).map_err(|_| {
        Code::InvalidOption.because(r#"metadata must be a JSON object, such as {"order": "A-7"}"#)
    })
}

/// Reads the text of one [`InlineInput`].
fn source(index: usize, text: &str, service: &Service) -> Outcome<Source> {
    let mut json = serde_json::Deserializer::from_str(text);
    let input: InlineInput = parse_json(&mut json, &format!("inputs[{index}], "))?;

    let geometries = [input.points, input.rulings, input.planes];
    match (input.id, geometries.iter().flatten().count()) {
        (Some(id), 0) => Ok(Source::Stored(id)),
        (None, 1) => {
            // Inline geometry is stored and read as any uploaded JSON file is.
            let mut file = service.scratch_file()?;
            file.write_all(text.as_bytes())?;
            Ok(Source::New(Upload {
                file,
                name: None,
                kinds: ReadOptions::default().kinds,
                columns: None,
                pitch: None,
            }))
        }
        _ => Err(Code::InvalidOption.because(format!(
            "inputs[{index}] must have exactly one of id, points, rulings and planes"
        ))),
    }
}
