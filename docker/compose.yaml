# See docs/cluster.md. Only MLflow is published, and only on loopback.
name: sweep

x-image: &image
  image: sweep
  pull_policy: never
  init: true
  build:
    context: ..
    dockerfile: docker/Dockerfile

x-ray: &ray
  <<: *image
  shm_size: 512m
  environment: &token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a random secret}

services:
  head:
    <<: *ray
    command: [head]
  worker:
    <<: *ray
    command: [worker]
    restart: unless-stopped
    depends_on: [head]
    deploy:
      replicas: ${WORKERS:-2}
  mlflow:
    <<: *image
    command: [mlflow]
    restart: unless-stopped
    ports: ["127.0.0.1:5000:5000"]
    volumes:
      - mlflow-database:/mlflow/database
      - mlflow-artifacts:/mlflow/artifacts
  sweep:
    <<: *ray
    entrypoint: [entrypoint.sh, sweep]
    command: [+grid=quick]
    environment:
      <<: *token
      SWEEP_MLFLOW_LINK: http://127.0.0.1:5000
    depends_on: [head, worker, mlflow]
    volumes:
      - ${RESULTS:-results}:/study/results
      - ${INPUT_DIR:-../conf}:/study/input:ro

volumes:
  results:
  mlflow-database:
  mlflow-artifacts:
