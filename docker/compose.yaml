# One node:   SCANLOFT_API_KEYS=… docker compose -f docker/compose.yaml --profile single up
# A cluster:  set the variables under x-cluster too, and use --profile cluster
name: scanloft

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  # Longer than grace_seconds, so that jobs are handed back rather than killed.
  stop_grace_period: 30s

# The bucket is yours: AWS, or any store that speaks S3, with AWS_ENDPOINT_URL.
x-cluster: &cluster
  SCANLOFT_DATABASE_URL: postgres://scanloft@database/scanloft
  PGPASSWORD: ${POSTGRES_PASSWORD:-}
  SCANLOFT_STORAGE_URL: ${SCANLOFT_STORAGE_URL:-s3://scanloft}
  SCANLOFT_LOG_JSON: "true"
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_REGION:
  AWS_ENDPOINT_URL:

services:
  scanloft:
    <<: *node
    profiles: [single]
    environment:
      SCANLOFT_API_KEYS:
      SCANLOFT_ALLOW_ANONYMOUS:
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/data"]

  api:
    <<: *node
    profiles: [cluster]
    environment:
      <<: *cluster
      SCANLOFT_API_KEYS:
      SCANLOFT_WORKERS: "0"
    ports: ["127.0.0.1:8080-8081:8080"]
    deploy: {replicas: 2}
    depends_on:
      database: {condition: service_healthy}

  worker:
    <<: *node
    profiles: [cluster]
    command: worker
    environment:
      <<: *cluster
      # Where the image's health check looks.
      SCANLOFT_WORKER_LISTEN: 0.0.0.0:8080
    deploy: {replicas: 3}
    depends_on:
      database: {condition: service_healthy}

  database:
    image: postgres:17
    profiles: [cluster]
    restart: unless-stopped
    environment:
      POSTGRES_USER: scanloft
      POSTGRES_PASSWORD:
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=scanloft]
      interval: 2s
      retries: 30

volumes:
  data:
  database:
