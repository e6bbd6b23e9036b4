# An example for KubeRay 1.6 or later. It needs the image in a registry that the cluster reaches, a volume
# claim, and a secret:
#   kubectl create secret generic sweep-ray --from-literal=auth_token="$(openssl rand -hex 32)"
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: sweep
spec:
  entrypoint: >-
    python -m sweep +grid=full ray.address=auto
    out=/study/results/full mlflow.uri=sqlite:////study/results/mlflow.db
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    # The operator hands this token to every pod, and sends it itself.
    authOptions: {mode: token, secretName: sweep-ray}
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: head
              # It holds the settings that keep Ray from metadata services and from sending statistics.
              image: &image sweep:latest
              resources:
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: results, mountPath: /study/results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: sweep-results}
    workerGroupSpecs:
      - groupName: workers
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsNonRoot: true}
            containers:
              - name: worker
                image: *image
                env:
                  - {name: OPENBLAS_NUM_THREADS, value: "1"}
                  - {name: POLARS_MAX_THREADS, value: "1"}
                resources:
                  limits: {cpu: "4", memory: 4Gi}
