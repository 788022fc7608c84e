{{/* A StatefulSet's name has to leave room for its pods' revision label. */}}
{{- define "redis-cxl.name" -}}
{{ contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "redis-cxl.secret" -}}
{{ .Values.existingSecret | default (include "redis-cxl.name" .) }}
{{- end }}

{{- define "redis-cxl.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "redis-cxl.metadata" -}}
name: {{ include "redis-cxl.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "redis-cxl.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
