apiVersion: apps/v1
kind: Deployment
metadata:
  name: stratflow-serve
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: stratflow, role: serve}
  template:
    metadata:
      labels: {app: stratflow, role: serve}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: serve
          image: stratflow:1.1.0
          command: [stratflow, serve, /survey/stratflow.yaml]
          env:  # Prefect's own health check, which fails once polling for runs has stopped
            - {name: PREFECT_RUNNER_SERVER_ENABLE, value: "true"}
            - {name: PREFECT_RUNNER_SERVER_HOST, value: 0.0.0.0}
          envFrom:
            - configMapRef: {name: stratflow-tls}
            - secretRef: {name: stratflow}
          startupProbe:
            httpGet: {path: /health, port: 8080}
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /health, port: 8080}
            timeoutSeconds: 20
            periodSeconds: 30
          resources:
            requests: {cpu: "250m", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: survey, mountPath: /survey}
      volumes:
        - name: tls
          secret: {secretName: stratflow-tls}
        - name: survey
          persistentVolumeClaim: {claimName: stratflow-survey}
