# From the repository's root: docker build -f docker/Dockerfile -t scanloft .
FROM rust:1.95-slim-trixie AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && mkdir /data

FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /source/target/release/scanloft /usr/local/bin/scanloft
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV SCANLOFT_LISTEN=0.0.0.0:8080 SCANLOFT_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=10s CMD ["/usr/local/bin/scanloft", "check"]
ENTRYPOINT ["/usr/local/bin/scanloft"]
CMD ["serve"]
