{{- define "redis-cxl.redis.conf" -}}
{{- if and (hasSuffix "-of-limit" .Values.budget) (not (dig "resources" "limits" "memory" "" .Values.server)) }}
{{- fail "budget is a share of the memory limit, so set server.resources.limits.memory" }}
{{- end -}}
dir /data
numa-dram-budget {{ .Values.budget }}
numa-compressed-node {{ ternary "yes" "no" .Values.compressedNode }}
{{- if .Values.diskNode.enabled }}
{{- $size := .Values.diskNode.size }}
{{- $megabytes := mul (regexFind "^[0-9]+" $size) (hasSuffix "Gi" $size | ternary 1024 1) }}
numa-disk-node /var/cache/redis-cxl
# The rest of the volume is left to its file system.
numa-disk-node-size {{ div (mul $megabytes 9) 10 }}mb
{{- end }}
{{- if not .Values.persistence.enabled }}
save ""
{{- end }}
{{ .Values.server.config }}
{{- end -}}

apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "redis-cxl.metadata" . | nindent 2 }}
data:
  redis.conf: |
    {{- include "redis-cxl.redis.conf" . | nindent 4 }}
  numa.conf: |
    listen = 0.0.0.0:9480
    http_token_file = token
    http_read_token_file = read-token
    {{- .Values.daemon.config | nindent 4 }}
