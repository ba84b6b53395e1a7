{{/* Takes the name of a use of TLS, its values, and its key for the authorities. */}}
{{- define "scp.pemFiles" -}}
{{- $use := index . 0 }}
{{- if (index . 1).certSecretName }}
certFile: /etc/scp5g/{{ $use }}-cert/tls.crt
keyFile: /etc/scp5g/{{ $use }}-cert/tls.key
{{- end }}
{{- if (index . 1).caSecretName }}
{{ index . 2 }}: /etc/scp5g/{{ $use }}-ca/ca.crt
{{- end }}
{{- end }}

{{- define "scp.chartConfig" -}}
{{- $v := .Values -}}
scp:
  fqdn: {{ include "scp.fqdn" . | quote }}
  {{- with $v.scpInfo.locality }}
  locality: {{ quote . }}
  {{- end }}
signalling:
  # Node's :: takes IPv4 too, but cannot be bound on a node without IPv6.
  host: {{ contains ":" $v.global.publicSignalingIP | ternary "::" "0.0.0.0" | quote }}
  port: {{ $v.global.publicSignalingPort }}
  drainTimeoutMs: {{ mul $v.drain.timeoutSeconds 1000 }}
  {{- if include "scp.several" . }}
  # A Service balances connections, not requests. Without this a new replica would get no traffic.
  maxConnectionAgeMs: 300000
  {{- end }}
admin:
  host: {{ contains ":" $v.global.publicSignalingIP | ternary "::" "0.0.0.0" | quote }}
  port: 8081
  allowUnauthenticated: {{ $v.admin.allowUnauthenticated }}
stateDir: /var/lib/scp5g/state
initial:
  systemOptions: {{ toJson $v.systemOptions }}
tls:
  signalling:
    port: {{ $v.tls.signalling.port }}
    only: {{ $v.tls.signalling.only }}
    {{- include "scp.pemFiles" (list "signalling" $v.tls.signalling "clientCaFile") | nindent 4 }}
  upstream: {{ include "scp.pemFiles" (list "upstream" $v.tls.upstream "caFile") | fromYaml | toJson }}
  admin: {{ include "scp.pemFiles" (list "admin" $v.tls.admin "clientCaFile") | fromYaml | toJson }}
{{- if $v.etcd.endpoints }}
etcd:
  endpoints: {{ toJson $v.etcd.endpoints }}
  prefix: {{ $v.etcd.prefix | default (printf "/scp5g/%s" .Release.Namespace) | quote }}
  {{- include "scp.pemFiles" (list "etcd" $v.etcd "caFile") | nindent 2 }}
{{- end }}
{{- end }}

{{/* The SCP's configuration file: .Values.config laid over the chart's own, with the Services' names added. */}}
{{- define "scp.config" -}}
{{- $config := mergeOverwrite (include "scp.chartConfig" . | fromYaml) (deepCopy .Values.config) }}

{{- $aliases := include "scp.serviceNames" (list . "scp-worker") | splitList " " }}
{{- with .Values.global.publicSignalingIP }}
  {{- $aliases = append $aliases (contains ":" . | ternary (printf "[%s]" .) .) }}
{{- end }}
{{- $_ := set $config.scp "aliases" (concat $aliases ($config.scp.aliases | default list)) }}

{{- $hosts := include "scp.serviceNames" (list . "scpc-config-svc") | splitList " " }}
{{- $_ := set $config.admin "allowedHosts" (concat $hosts ($config.admin.allowedHosts | default list)) }}
{{- toYaml $config }}
{{- end }}
