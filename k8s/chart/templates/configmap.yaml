{{- include "scp.check" . -}}
apiVersion: v1
kind: ConfigMap
{{ include "scp.metadata" (list . "scp-worker") }}
data:
  scp.yaml: |
    {{- include "scp.config" . | nindent 4 }}
