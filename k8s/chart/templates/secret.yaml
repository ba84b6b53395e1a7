{{- if and (include "scp.tokenSecretName" .) (not .Values.admin.tokenSecretName) }}
{{- /* An upgrade keeps the token that the installation made. */}}
{{- $kept := dig "data" "token" "" (lookup "v1" "Secret" .Release.Namespace "scp-admin-token") }}
apiVersion: v1
kind: Secret
{{ include "scp.metadata" (list . "scp-admin-token") }}
type: Opaque
data:
  token: {{ coalesce (b64enc .Values.admin.token) $kept (randAlphaNum 40 | b64enc) | quote }}
{{- end }}
