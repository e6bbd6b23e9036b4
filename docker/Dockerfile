# Build from the top of the repository: docker build -f docker/Dockerfile -t sweep .
FROM python:3.11-slim

WORKDIR /opt/sweep
# The dependencies have a layer of their own, which a change of code leaves as it is.
# KubeRay submits jobs through the dashboard, which ray[default] brings.
COPY pyproject.toml constraints.txt ./
RUN python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb")); \
print(*p["project"]["dependencies"], *p["build-system"]["requires"], sep="\n")' > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt "ray[default]" \
    && useradd --uid 1000 --create-home sweep \
    && install --directory --owner sweep /study/results /mlflow/database /mlflow/artifacts \
    && echo '{}' > /home/sweep/ray_bootstrap_config.yaml
# With that file in its home, a Ray that KubeRay starts does not ask cloud metadata services where it runs.
ENV HOME=/home/sweep RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9

COPY --chmod=755 docker/entrypoint.sh /usr/local/bin/entrypoint.sh
COPY . .
RUN pip install --no-cache-dir --no-deps --no-build-isolation .

USER 1000
WORKDIR /study
ENTRYPOINT ["entrypoint.sh"]
