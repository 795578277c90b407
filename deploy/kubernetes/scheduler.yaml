apiVersion: apps/v1
kind: Deployment
metadata:
  name: stratflow-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: stratflow, role: scheduler}
  template:
    metadata:
      labels: {app: stratflow, role: scheduler}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: stratflow:1.1.0
          command: [dask, scheduler, --protocol, tls, --no-dashboard]
          envFrom:
            - configMapRef: {name: stratflow-tls}
          readinessProbe:
            tcpSocket: {port: 8786}
          startupProbe:
            tcpSocket: {port: 8786}
            failureThreshold: 30
          livenessProbe:
            tcpSocket: {port: 8786}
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
      volumes:
        - name: tls
          secret: {secretName: stratflow-tls}
---
apiVersion: v1
kind: Service
metadata:
  name: stratflow-scheduler
spec:
  selector: {app: stratflow, role: scheduler}
  ports:
    - {name: dask, port: 8786}
