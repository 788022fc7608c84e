image:
  # Required: where you pushed the image that "npm run image" built. Redis cannot read what Valkey has saved.
  repository: ''
  # Default: the chart's appVersion.
  tag: ''
  pullSecrets: []

# A Secret with the keys password, token and read-token. By default the chart makes one, with random values.
existingSecret: ''

# numa-dram-budget: a share of the server's memory limit, a share of the data such as 25%, or a size.
# Packed values and snapshots need memory besides.
budget: 33%-of-limit
compressedNode: true
diskNode:
  enabled: false
  size: 10Gi
  # A class of local SSDs. Default: an emptyDir on the host's own disk.
  storageClass: ''

# The volume for RDB and AOF files.
persistence:
  enabled: true
  size: 10Gi
  storageClass: ''

server:
  # Further lines of redis.conf. A change restarts the pod.
  config: ''
  resources:
    requests: { cpu: 500m }
    limits: { memory: 1Gi }

daemon:
  # Further lines of numa.conf. The daemon takes up a change while it runs.
  config: ''
  resources:
    requests: { cpu: 50m }
    limits: { memory: 256Mi }

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# Any user will do. Set these three to null where the cluster assigns one, as OpenShift does.
podSecurityContext:
  runAsUser: 999
  runAsGroup: 999
  fsGroup: 999
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }

# The server saves as it stops.
terminationGracePeriodSeconds: 300
nodeSelector: {}
tolerations: []
affinity: {}
