#!/bin/sh
# Usage: entrypoint.sh head | worker | mlflow | sweep [OVERRIDE...]
# Starts one role of a cluster. docs/cluster.md lists the variables.
set -eu

role=${1:?name a role: head, worker, mlflow or sweep}
shift
head=${SWEEP_HEAD:-head:6379}

start_ray() {
    # With this file in its home, Ray does not ask cloud metadata services where it is running.
    HOME=$(mktemp -d)
    echo '{}' > "$HOME/ray_bootstrap_config.yaml"
    export HOME RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
    export RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1
    exec ray start --block --disable-usage-stats --object-store-memory=209715200 \
        --node-ip-address="${SWEEP_NODE_IP:-$(hostname -i | cut -d ' ' -f 1)}" "$@"
}

require_token() {
    : "${RAY_AUTH_TOKEN:?set it to the same secret on every node}"
    export RAY_AUTH_MODE=token
}

wait_for_head() {
    tries=0
    until python -c 'import socket, sys; socket.create_connection(tuple(sys.argv[1].rsplit(":", 1)), 2)' "$head" 2> /dev/null; do
        tries=$((tries + 1))
        if [ "$tries" -ge 120 ]; then
            echo "No Ray head answers at $head." >&2
            exit 1
        fi
        sleep 1
    done
}

case $role in
head)
    require_token
    start_ray --head --port="${head##*:}" --num-cpus="${SWEEP_CPUS:-0}" --include-dashboard=false
    ;;
worker)
    require_token
    wait_for_head
    start_ray --address="$head" --num-cpus="${SWEEP_CPUS:-1}"
    ;;
mlflow)
    export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI='' MLFLOW_DISABLE_AGENT_HINT=1
    export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
    exec mlflow server --host 0.0.0.0 --port 5000 --workers 1 \
        --allowed-hosts "${SWEEP_MLFLOW_HOSTS:-mlflow:5000,localhost:*,127.0.0.1:*}" \
        --backend-store-uri "sqlite:///${SWEEP_MLFLOW_DATABASE:-/mlflow/database/mlflow.db}" \
        --artifacts-destination "${SWEEP_MLFLOW_ARTIFACTS:-/mlflow/artifacts}"
    ;;
sweep)
    require_token
    wait_for_head
    exec python -m sweep "ray.address=$head" "mlflow.uri=${SWEEP_MLFLOW_URI:-http://mlflow:5000}" "$@"
    ;;
*)
    echo "Unknown role $role. The roles are head, worker, mlflow and sweep." >&2
    exit 2
    ;;
esac
