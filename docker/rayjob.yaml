# A KubeRay example. It needs the image in a registry that the cluster reaches, a volume claim, and a secret:
#   kubectl create secret generic sweep-ray --from-literal=auth_token="$(openssl rand -hex 32)"
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: sweep
spec:
  entrypoint: python -m sweep +grid=full ray.address=auto out=/study/results/full
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image sweep:latest
          env: &env
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: sweep-ray, key: auth_token}
            - name: RAY_USAGE_STATS_ENABLED
              value: "0"
            - name: RAY_USAGE_STATS_REPORT_URL
              value: http://127.0.0.1:9
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    autoscalerOptions:
      env: *env
    headGroupSpec:
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: head
              image: *image
              env: *env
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
                env: *env
                resources:
                  limits: {cpu: "4", memory: 4Gi}
