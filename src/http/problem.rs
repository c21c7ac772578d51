//! Where errors become HTTP.

use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::error::quoted;
use crate::jobs::{Code, Problem};

pub const MEDIA_TYPE: &str = "application/problem+json";

/// The seconds after which a client that met a busy service is told to try again.
const RETRY_SECONDS: u32 = 5;

/// The most bytes that are read of one of the framework's own errors.
const LONGEST_MESSAGE: usize = 4096;

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response =
            (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();

        let headers = response.headers_mut();
        match self.code {
            Code::QueueFull | Code::TooManyStreams | Code::Unavailable => {
                headers.insert(header::RETRY_AFTER, HeaderValue::from(RETRY_SECONDS));
            }
            Code::Unauthorized => {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
            }
            _ => {}
        }
        response
    }
}

/// Rewrites the framework's own errors as problems too.
pub async fn everywhere(request: Request, next: Next) -> Response {
    let method = request.method().clone();
    let path = quoted(request.uri().path());

    let response = next.run(request).await;
    if response.status().as_u16() < 400 || is_problem(&response) {
        return response;
    }

    let (parts, body) = response.into_parts();
    let message = axum::body::to_bytes(body, LONGEST_MESSAGE).await;
    let text = String::from_utf8_lossy(&message.unwrap_or_default()).into_owned();
    let problem = match parts.status {
        StatusCode::NOT_FOUND => {
            Code::NotFound.because(format!("there is no route {path}; /docs lists them"))
        }
        StatusCode::METHOD_NOT_ALLOWED => Code::MethodNotAllowed.because(format!(
            "{path} does not take {method}; /docs says what it takes"
        )),
        status if status.is_client_error() => Code::BadRequest.because(text),
        _ => Problem::internal(text),
    };

    let mut response = problem.into_response();
    if let Some(methods) = parts.headers.get(header::ALLOW) {
        response
            .headers_mut()
            .append(header::ALLOW, methods.clone());
    }
    response
}

fn is_problem(response: &Response) -> bool {
    let kind = response.headers().get(header::CONTENT_TYPE);
    kind.is_some_and(|kind| kind == MEDIA_TYPE)
}
