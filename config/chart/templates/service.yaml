apiVersion: v1
kind: Service
metadata:
  {{- include "redis-cxl.metadata" . | nindent 2 }}
spec:
  # A pod is not ready while its daemon restarts, and that must not cut clients off from the server.
  publishNotReadyAddresses: true
  selector:
    {{- include "redis-cxl.selector" . | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
    - { name: http, port: 9480, targetPort: http }
