{{- if not .Values.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "redis-cxl.name" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "redis-cxl.metadata" . | nindent 2 }}
data:
  {{- range list "password" "token" "read-token" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 32 | b64enc) | quote }}
  {{- end }}
{{- end }}
