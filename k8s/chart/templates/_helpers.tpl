{{- define "scp.selector" -}}
app: scp-worker
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "scp.labels" -}}
{{ include "scp.selector" . }}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes the root context, the object's name and, optionally, further labels. */}}
{{- define "scp.metadata" -}}
{{- $root := index . 0 -}}
metadata:
  name: {{ index . 1 }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels:
    {{- $further := ternary (last .) dict (eq (len .) 3) }}
    {{- merge (include "scp.labels" $root | fromYaml) $further | toYaml | nindent 4 }}
{{- end }}

{{- define "scp.fqdn" -}}
{{ .Values.scpInfo.fqdn | default (printf "scp-worker.%s.%s" .Release.Namespace .Values.global.domain) }}
{{- end }}

{{/* The names by which pods reach a Service, between spaces. Takes the root context and the Service's name. */}}
{{- define "scp.serviceNames" -}}
{{- $root := first . }}
{{- $inNamespace := printf "%s.%s" (last .) $root.Release.Namespace -}}
{{ last . }} {{ $inNamespace }} {{ $inNamespace }}.svc {{ $inNamespace }}.{{ $root.Values.global.domain }}
{{- end }}

{{/* Not empty if there can be more than one replica. */}}
{{- define "scp.several" -}}
{{ if or .Values.autoscaling.enabled (gt (int .Values.replicas) 1) }}true{{ end }}
{{- end }}

{{/* The open signalling ports, by name. Pods listen on the Service's numbers, so the SCP knows them as its own. */}}
{{- define "scp.signallingPorts" -}}
{{- if not .Values.tls.signalling.only }}
signalling: {{ .Values.global.publicSignalingPort }}
{{- end }}
{{- if .Values.tls.signalling.certSecretName }}
signalling-tls: {{ .Values.tls.signalling.port }}
{{- end }}
{{- end }}

{{- define "scp.adminScheme" -}}
{{ if .Values.tls.admin.certSecretName }}https{{ else }}http{{ end }}
{{- end }}

{{/* Empty if the admin port takes no token. */}}
{{- define "scp.tokenSecretName" -}}
{{ if not .Values.admin.allowUnauthenticated }}{{ .Values.admin.tokenSecretName | default "scp-admin-token" }}{{ end }}
{{- end }}

{{/* The Secrets that hold PEM files, by the name of their volume and folder. */}}
{{- define "scp.pemSecrets" -}}
{{- range $use, $side := merge (dict "etcd" .Values.etcd) .Values.tls }}
{{- with $side.certSecretName }}
{{ $use }}-cert: {{ quote . }}
{{- end }}
{{- with $side.caSecretName }}
{{ $use }}-ca: {{ quote . }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes one of .Values.services and its public address. */}}
{{- define "scp.serviceType" -}}
{{- $type := (first .).type | default (ternary "LoadBalancer" "ClusterIP" (ne (last .) "")) -}}
type: {{ $type }}
{{- if and (last .) (eq $type "LoadBalancer") }}
loadBalancerIP: {{ last . | quote }}
{{- else if last . }}
externalIPs: [{{ last . | quote }}]
{{- end }}
{{- end }}
