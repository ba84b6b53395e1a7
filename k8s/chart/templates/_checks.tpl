{{/* Refuses what values.schema.json cannot: values that are each valid, and wrong together. */}}
{{- define "scp.check" -}}
{{- $v := .Values }}
{{- if and (include "scp.several" .) (not $v.etcd.endpoints) }}
  {{- fail "More than one replica (replicas, autoscaling.enabled) needs etcd.endpoints: each would keep a configuration of its own" }}
{{- end }}
{{- if gt (int $v.autoscaling.minReplicas) (int $v.autoscaling.maxReplicas) }}
  {{- fail "autoscaling.minReplicas must not be above autoscaling.maxReplicas" }}
{{- end }}
{{- if and (not $v.etcd.endpoints) (or $v.etcd.prefix $v.etcd.authSecretName $v.etcd.certSecretName $v.etcd.caSecretName) }}
  {{- fail "The other etcd values need etcd.endpoints" }}
{{- end }}
{{- if and $v.etcd.endpoints $v.persistence.existingClaim }}
  {{- fail "persistence.existingClaim is not used with etcd.endpoints" }}
{{- end }}
{{- if and $v.tls.signalling.only (not $v.tls.signalling.certSecretName) }}
  {{- fail "tls.signalling.only needs tls.signalling.certSecretName" }}
{{- end }}
{{- range $use := list "signalling" "admin" }}
  {{- if and (get $v.tls $use).caSecretName (not (get $v.tls $use).certSecretName) }}
    {{- fail (printf "tls.%s.caSecretName needs tls.%s.certSecretName" $use $use) }}
  {{- end }}
{{- end }}
{{- $ports := list 8081 }}
{{- range include "scp.signallingPorts" . | fromYaml }}{{ $ports = append $ports (int .) }}{{ end }}
{{- if ne (len $ports) (len (uniq $ports)) }}
  {{- fail "global.publicSignalingPort, tls.signalling.port and the admin port (8081) must differ" }}
{{- end }}
{{- if gt (len (compact (list $v.admin.token $v.admin.tokenSecretName $v.admin.allowUnauthenticated))) 1 }}
  {{- fail "Set only one of admin.token, admin.tokenSecretName and admin.allowUnauthenticated" }}
{{- end }}
{{- with $v.alerts.ingressRate }}
  {{- if or (ge (float64 .minor) (float64 .major)) (ge (float64 .major) (float64 .critical)) }}
    {{- fail "alerts.ingressRate must rise from minor to major to critical" }}
  {{- end }}
{{- end }}

{{- $governed := dict
  "scp.fqdn" "scpInfo.fqdn"
  "scp.locality" "scpInfo.locality"
  "signalling.port" "global.publicSignalingPort"
  "signalling.drainTimeoutMs" "drain.timeoutSeconds"
  "admin.port" "the chart (8081)"
  "admin.token" "admin.token"
  "admin.allowUnauthenticated" "admin.allowUnauthenticated"
  "initial.systemOptions" "systemOptions"
  "tls.signalling" "tls.signalling"
  "tls.admin" "tls.admin"
}}
{{- range $key, $value := $governed }}
  {{- $path := splitList "." $key }}
  {{- if hasKey (get $v.config (first $path) | default dict) (last $path) }}
    {{- fail (printf "config.%s is set by %s" $key $value) }}
  {{- end }}
{{- end }}
{{- range $key, $value := dict "etcd" "etcd" "stateDir" "persistence" }}
  {{- if hasKey $v.config $key }}{{ fail (printf "config.%s is set by %s" $key $value) }}{{ end }}
{{- end }}
{{- end }}
