# Build from the top of the repository: docker build -f docker/Dockerfile -t sweep .
FROM python:3.11-slim

WORKDIR /opt/sweep
COPY pyproject.toml constraints.txt README.md ./
COPY conf conf
COPY src src
# KubeRay submits jobs through the dashboard, which ray[default] brings.
RUN pip install --no-cache-dir --constraint constraints.txt . "ray[default]" \
    && useradd --uid 1000 --create-home sweep \
    && install --directory --owner sweep /study/results /mlflow/database /mlflow/artifacts
COPY --chmod=755 docker/entrypoint.sh /usr/local/bin/entrypoint.sh

USER 1000
WORKDIR /study
ENTRYPOINT ["entrypoint.sh"]
