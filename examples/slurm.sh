#!/bin/bash
# A sweep on a Slurm allocation. With the environment active, from a folder that all nodes share:
#   sbatch --nodes=4 --cpus-per-task=16 --time=4:00:00 examples/slurm.sh +grid=full
#SBATCH --job-name=sweep
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu

address=$(scontrol show node "$SLURMD_NODENAME" | grep -o 'NodeAddr=[^ ]*' | cut -d = -f 2)
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
# Above Ray's workers' ports, and below those that the system hands out: srun could get one of those before the head listens on it.
port=$((20000 + SLURM_JOB_ID % 10000))
until python -c "import socket; socket.create_server(('', $port))" 2> /dev/null; do
    port=$((port + 1))
done
# Ray's own folder and port are the same for all users, who may share a node.
export RAY_AUTH_TOKEN SWEEP_HEAD=$address:$port RAY_TMPDIR=${RAY_TMPDIR:-/tmp}/sweep$SLURM_JOB_ID
export SWEEP_CPUS=$SLURM_CPUS_PER_TASK

python -m sweep head &
head=$!
workers=
if [ "$SLURM_JOB_NUM_NODES" -gt 1 ]; then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes=$others --ntasks=$others --exclude="$SLURMD_NODENAME" --cpus-per-task="$SWEEP_CPUS" \
        python -m sweep worker &
    workers=$!
fi
python -m sweep "ray.address=$SWEEP_HEAD" ray.wait_s=120 "$@" &
driver=$!

out_of_time=false
trap 'out_of_time=true; kill "$driver"' USR1
status=0
wait "$driver" || status=$?
if $out_of_time; then
    wait "$driver" && status=0 || status=$?
fi

if [ -n "$workers" ]; then
    # This reaches the workers, and not this script.
    scancel --signal=TERM "$SLURM_JOB_ID" || true
    wait "$workers" || true
fi
kill "$head" 2> /dev/null && wait "$head" || true
srun --cpus-per-task=1 rm -rf "$RAY_TMPDIR" || true

if $out_of_time && [ "$status" -gt 2 ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "${SWEEP_MOST_REQUEUES:-10}" ]; then
        echo "The time is nearly up. The job is queued again, and will resume."
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "The time is nearly up, and SWEEP_MOST_REQUEUES is reached. Submit it again to resume."
    fi
fi
exit "$status"
