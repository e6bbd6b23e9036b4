#!/bin/sh
# Usage: entrypoint.sh head | worker | mlflow | sweep [OVERRIDE...]
# Starts one role of a cluster. docs/cluster.md lists the variables.
set -eu

role=${1:?name a role: head, worker, mlflow or sweep}
shift
export SWEEP_HEAD="${SWEEP_HEAD:-head:6379}"

case $role in
head | worker)
    export SWEEP_NODE_IP="${SWEEP_NODE_IP:-$(hostname -i | cut -d ' ' -f 1)}"
    # Several workers of a compose file share one machine.
    [ "$role" = head ] || export SWEEP_CPUS="${SWEEP_CPUS:-1}"
    exec python -m sweep "$role"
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
    : "${RAY_AUTH_TOKEN:?set it to the same secret on every node}"
    exec python -m sweep "ray.address=$SWEEP_HEAD" ray.wait_s=120 \
        "mlflow.uri=${SWEEP_MLFLOW_URI:-http://mlflow:5000}" "mlflow.link=${SWEEP_MLFLOW_LINK:-null}" "$@"
    ;;
*)
    echo "Unknown role $role. The roles are head, worker, mlflow and sweep." >&2
    exit 2
    ;;
esac
