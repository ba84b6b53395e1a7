image:
  # Build it from k8s/Dockerfile, and push it where the cluster can pull it.
  repository: scp5g
  # Default: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  pullSecrets: []

global:
  # What follows the namespace in a Service's name.
  domain: svc.cluster.local
  # Makes scp-worker a LoadBalancer at this address.
  publicSignalingIP: ''
  publicSignalingPort: 8080

scpInfo:
  # Default: scp-worker.<namespace>.<domain>.
  fqdn: ''
  locality: ''

scpc-soothsayer:
  configService:
    # Makes scpc-config-svc a LoadBalancer at this address. List its callers in networkPolicy.adminFrom.
    publicConfigIP: ''

services:
  # An empty type is LoadBalancer with a public address, and ClusterIP without.
  signalling: { type: '', annotations: {} }
  config: { type: '', annotations: {} }

# In force until the admin API changes them.
systemOptions:
  cb_and_od_enabled: true
  trafficPolicy:
    connectionPool:
      http: { http2MaxRequests: 1000 }
    outlierDetection: { consecutiveErrors: 5, interval: 10s, baseEjectionTime: 30s, maxEjectionPercent: 100 }

# Any other key of the SCP's configuration file, such as nrf.apiRoots or nfProfiles.
config: {}

admin:
  # A Secret with the key `token`. Without it the chart makes one, of `token` or else of random characters.
  tokenSecretName: ''
  token: ''
  # Go without a token, for scripts that send none.
  allowUnauthenticated: false

# Certificates are Secrets with tls.crt and tls.key, and authorities are Secrets with ca.crt. One Secret may be both.
tls:
  signalling: { certSecretName: '', caSecretName: '', port: 8443, only: false }
  upstream: { certSecretName: '', caSecretName: '' }
  admin: { certSecretName: '', caSecretName: '' }

# More than one needs etcd.
replicas: 1

etcd:
  endpoints: []
  # Default: /scp5g/<namespace>.
  prefix: ''
  # A Secret with the keys `username` and `password`.
  authSecretName: ''
  certSecretName: ''
  caSecretName: ''

# The volume that holds the state when there is no etcd.
persistence:
  size: 1Gi
  storageClassName: ''
  existingClaim: ''

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilizationPercentage: 60

# Made when there can be more than one replica.
disruptionBudget:
  maxUnavailable: 1

drain:
  # A pod that is to end serves on for this long, while it is taken out of the Services.
  delaySeconds: 5
  # Then it waits this long at most for the requests in flight.
  timeoutSeconds: 25

# The SCP starts one worker for each core of the limit.
resources:
  requests: { cpu: 2, memory: 1Gi }
  limits: { cpu: 2, memory: 1Gi }

networkPolicy:
  enabled: true
  # NetworkPolicy peers. An empty list lets everyone in.
  signallingFrom: []
  adminFrom:
    - podSelector: {}
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  # NetworkPolicy egress rules. With any, all else but DNS is refused: list producers, NRFs, etcd and trace collectors.
  egress: []

# Without a ServiceMonitor, the pods carry prometheus.io annotations.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
  tlsConfig: {}

prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels: { grafana_dashboard: '1' }

alerts:
  # What your Prometheus calls these labels.
  namespaceLabel: namespace
  podLabel: pod
  # Requests per second, over all replicas.
  ingressRate: { minor: 800, major: 900, critical: 950 }
  # Resident memory of a pod. To be of use, these must be below resources.limits.memory.
  memoryGiB: { worker: 4, pilot: 6, soothsayer: 8 }
  # The routing alert clears this long after the last failure.
  routingFailureWindow: 2m
  certificateDays: 14

extraEnv: []
podAnnotations: {}
podLabels: {}
priorityClassName: ''
nodeSelector: {}
tolerations: []
affinity: {}
