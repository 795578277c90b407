apiVersion: apps/v1
kind: Deployment
metadata:
  name: stratflow-worker
spec:
  replicas: 4
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: stratflow, role: worker}
  template:
    metadata:
      labels: {app: stratflow, role: worker}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: stratflow:1.1.0
          command: [dask, worker, "tls://stratflow-scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --nanny-port, "9000", --no-dashboard]
          envFrom:
            - configMapRef: {name: stratflow-tls}
            - secretRef: {name: stratflow}
          startupProbe:
            tcpSocket: {port: 9000}
            failureThreshold: 30
          livenessProbe:
            tcpSocket: {port: 9000}
            timeoutSeconds: 20
            periodSeconds: 30
          resources:
            requests: {cpu: "1", memory: 2560Mi}
            limits: {memory: 2560Mi}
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
