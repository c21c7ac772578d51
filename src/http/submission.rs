//! A job's submission, as JSON or as a multipart form.

use std::io::{BufReader, Write};
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::request::parse_json;
use super::upload::{Form, Intake, LONGEST_OPTIONS, declared_length, is_form};
use crate::formats::read::ReadOptions;
use crate::geometry::input::Kind;
use crate::jobs::{Code, Order, Outcome, Problem, Service, Source, Submission, Tenant, Upload};
use crate::pipeline::{Listing, option_from_text};

/// The most inputs of one job.
const MOST_INPUTS: usize = 200;

/// Before a body of more bytes than this is taken in, the queue is asked whether it has room.
const LONG_BODY: u64 = 1 << 20;

/// The memory for reading a JSON submission, over its size.
const PARSING: u64 = 3;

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
        let key = parts.headers.get("idempotency-key").map(|key| {
            let key = key
                .to_str()
                .ok()
                .filter(|key| (1..=255).contains(&key.len()));
            key.map(String::from).ok_or_else(|| {
                Code::BadRequest.because("Idempotency-Key must be 1 to 255 ASCII characters")
            })
        });
        let (idempotency_key, mut intake) =
            (key.transpose()?, Intake::new(service, &parts.headers)?);
        // With a key it may be a retry, which needs no room.
        if idempotency_key.is_none()
            && declared_length(&parts.headers).is_none_or(|length| length > LONG_BODY)
        {
            service.require_room(&tenant).await?;
        }
        let order = if is_form(&parts.headers) {
            from_form(intake.form(Request::from_parts(parts, body)).await?)?
        } else {
            let (body, reader) = (
                intake.spool(body.into_data_stream()).await?,
                service.clone(),
            );
            service
                .heavy(PARSING * body.metadata()?.len(), move || {
                    from_json(body, &reader)
                })
                .await?
        };
        Ok(Self {
            tenant,
            idempotency_key,
            order,
        })
    }
}

fn require_few(inputs: usize) -> Outcome<()> {
    (inputs <= MOST_INPUTS)
        .then_some(())
        .ok_or_else(|| Code::TooLarge.because(format!("a job takes at most {MOST_INPUTS} inputs")))
}

fn from_form(mut form: Form) -> Outcome<Order> {
    require_few(form.files.len())?;
    if let Some((name, _)) = form
        .fields
        .iter()
        .find(|(name, _)| ["format", "local_origin", "alternative"].contains(&name.as_str()))
    {
        return Err(Code::InvalidOption.because(format!(
            "{name} is no option; it goes in the query of the result, as ?{name}=…"
        )));
    }
    let (pipeline, columns) = (
        form.take("pipeline").unwrap_or_else(|| "auto".into()),
        form.take("columns"),
    );
    let kinds = Listing::named(&pipeline)?.kinds(form.take("kind").as_deref())?;
    // A browser sends a field that was left blank.
    let options = form
        .fields
        .into_iter()
        .filter(|field| !field.1.is_empty())
        .map(|(name, text)| (name, option_from_text(&text)))
        .collect();
    let sources = form
        .files
        .into_iter()
        .map(|(name, file)| {
            Source::New(Upload {
                file,
                name,
                kinds: kinds.clone(),
                columns: columns.clone(),
            })
        })
        .collect();
    Ok(Order {
        pipeline,
        options: Value::Object(options),
        sources,
    })
}

fn from_json(body: std::fs::File, service: &Service) -> Outcome<Order> {
    let given: JsonSubmission = parse_json(
        &mut serde_json::Deserializer::from_reader(BufReader::new(body)),
        "the submission, ",
    )?;
    require_few(given.inputs.len())?;
    let options = given.options.as_deref().map_or("{}", RawValue::get);
    if options.len() > LONGEST_OPTIONS {
        return Err(Code::TooLarge.because("the options are past their limit of a megabyte"));
    }
    let options: Map<String, Value> = parse_json(
        &mut serde_json::Deserializer::from_str(options),
        "the options, ",
    )?;
    // Inline geometry is stored and read as any uploaded JSON file is.
    let source = |(index, text): (usize, &RawValue)| match parse_json(
        &mut serde_json::Deserializer::from_str(text.get()),
        &format!("inputs[{index}], "),
    )? {
        InlineInput {
            id: Some(id),
            points: None,
            rulings: None,
            planes: None,
        } => Ok(Source::Stored(id)),
        InlineInput {
            id: None,
            points,
            rulings,
            planes,
        } if [points, rulings, planes].iter().flatten().count() == 1 => {
            let mut file = service.scratch_file()?;
            file.write_all(text.get().as_bytes())?;
            Ok(Source::New(Upload {
                file,
                name: None,
                kinds: ReadOptions::default().kinds,
                columns: None,
            }))
        }
        _ => Err(Code::InvalidOption.because(format!(
            "inputs[{index}] must have exactly one of id, points, rulings and planes"
        ))),
    };
    Ok(Order {
        sources: given
            .inputs
            .iter()
            .map(AsRef::as_ref)
            .enumerate()
            .map(source)
            .collect::<Outcome<_>>()?,
        pipeline: given.pipeline.unwrap_or_else(|| "auto".into()),
        options: Value::Object(options),
    })
}
