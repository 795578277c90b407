# Create two secrets before `kubectl apply -f deploy/kubernetes`:
#   stratflow      PREFECT_API_URL, PREFECT_API_AUTH_STRING, and any connection strings
#   stratflow-tls  ca.crt, tls.crt and tls.key
# /survey/stratflow.yaml needs `cluster: {address: "tls://stratflow-scheduler:8786"}`.
# The pods set fsGroupChangePolicy, since a change of owner at each start would defeat reuse.
apiVersion: v1
kind: ConfigMap
metadata:
  name: stratflow-tls
data:
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /tls/ca.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /tls/tls.key
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: stratflow-survey
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stratflow
spec:
  podSelector:
    matchLabels: {app: stratflow}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: stratflow}
