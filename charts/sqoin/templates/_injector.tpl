{{- define "sqoin.webhookConfiguration" -}}
0-{{ include "sqoin.name" . }}-injector-{{ .Release.Namespace }}
{{- end }}

{{/* The namespaces whose pods the webhooks see, as a label selector. */}}
{{- define "sqoin.injectorSelector" -}}
{{- $selector := deepCopy (.Values.injector.namespaceSelector | default dict) -}}
{{- if .Values.injector.onlyListedNamespaces -}}
{{- $listed := dict "key" "kubernetes.io/metadata.name" "operator" "In" "values" (include "sqoin.namespaces" . | fromJsonArray) -}}
{{- $_ := set $selector "matchExpressions" (append ($selector.matchExpressions | default list) $listed) -}}
{{- end -}}
{{ toJson $selector }}
{{- end }}

{{/* Takes (list SELECTOR NAMESPACE), and gives "true" if the selector matches that namespace's labels. */}}
{{- define "sqoin.selectsNamespace" -}}
{{- $labels := lookup "v1" "Namespace" "" (last .) | dig "metadata" "labels" (dict "kubernetes.io/metadata.name" (last .)) -}}
{{- $matches := true -}}
{{- range $key, $value := (first .).matchLabels -}}
{{- $matches = and $matches (hasKey $labels $key) (eq (get $labels $key) $value) -}}
{{- end -}}
{{- range (first .).matchExpressions -}}
{{- $isFound := and (hasKey $labels .key) (or (empty .values) (has (get $labels .key) .values)) -}}
{{- $matches = and $matches (eq $isFound (has .operator (list "In" "Exists"))) -}}
{{- end -}}
{{ ternary "true" "" $matches }}
{{- end }}

{{/* Stops Helm if this release and another would be sent each other's pods. */}}
{{- define "sqoin.checkOtherReleases" -}}
{{- $selector := include "sqoin.injectorSelector" . | fromJson -}}
{{- range (lookup "admissionregistration.k8s.io/v1" "MutatingWebhookConfiguration" "" "").items -}}
{{- $labels := .metadata.labels | default dict -}}
{{- if and .webhooks (eq (get $labels "app.kubernetes.io/name") "sqoin") (eq (get $labels "app.kubernetes.io/component") "injector") -}}
{{- $name := get $labels "app.kubernetes.io/instance" -}}
{{- $webhook := first .webhooks -}}
{{- $home := dig "clientConfig" "service" "namespace" $.Release.Namespace $webhook -}}
{{- if or (ne $name $.Release.Name) (ne $home $.Release.Namespace) -}}
{{- $theirs := $webhook.namespaceSelector | default dict -}}
{{- $advice := "Two releases must stay apart: set injector.onlyListedNamespaces=true in both, and list each namespace in only one" -}}
{{- range dig "annotations" "sqoin.io/namespaces" $home .metadata | splitList "," -}}
{{- if and (include "sqoin.selectsNamespace" (list $theirs .)) (include "sqoin.selectsNamespace" (list $selector .)) -}}
{{- fail (printf "this release would take over the pods of the namespace %s from the Sqoin release %s in %s. %s" . $name $home $advice) -}}
{{- end -}}
{{- end -}}
{{- /* An upgrade skips this half, so that two releases that overlap can be moved apart one at a time. */ -}}
{{- range ternary (include "sqoin.namespaces" $ | fromJsonArray) list $.Release.IsInstall -}}
{{- if and (include "sqoin.selectsNamespace" (list $theirs .)) (include "sqoin.selectsNamespace" (list $selector .)) -}}
{{- fail (printf "the Sqoin release %s in %s already injects the pods of the namespace %s. %s" $name $home . $advice) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end }}

{{/* The injector may read the API only with a service account of its own, because other pods share the default one. */}}
{{- define "sqoin.injectorReadsApi" -}}
{{ ternary "" "true" (eq (include "sqoin.serviceAccountName" (list . "injector")) "default") }}
{{- end }}

{{/* The Secret that holds the certificate which the injector serves. */}}
{{- define "sqoin.injectorSecret" -}}
{{- $certificate := .Values.injector.certificate -}}
{{ $certificate.existingSecret | default (printf "%s-injector-%s" (include "sqoin.name" .) (ternary "issued" "tls" $certificate.certManager)) }}
{{- end }}

{{/* Under server-side apply, Helm would fail halfway through an upgrade on the CA bundle that cert-manager wrote. */}}
{{- define "sqoin.checkBundleOwner" -}}
{{- $live := lookup "admissionregistration.k8s.io/v1" "MutatingWebhookConfiguration" "" (include "sqoin.webhookConfiguration" .) -}}
{{- if and (dig "metadata" "annotations" "cert-manager.io/inject-ca-from" "" $live) (dig "clientConfig" "caBundle" "" (first ($live.webhooks | default (list dict)))) -}}
{{- range $live.metadata.managedFields -}}
{{- if eq .operation "Apply" -}}
{{- $suffix := printf "%s-injector-%s" (include "sqoin.name" $) $.Release.Namespace -}}
{{- fail (printf "cert-manager owns the webhooks' CA bundle. Remove them, and upgrade again at once:\n  kubectl delete mutatingwebhookconfiguration/0-%s mutatingwebhookconfiguration/zzzzzz-%s validatingwebhookconfiguration/%s --ignore-not-found" $suffix $suffix $suffix) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end }}

{{/* Takes (list HOST DAYS), and gives a new authority and a certificate that it signed, in base64. The authority's key is discarded. */}}
{{- define "sqoin.newCertificate" -}}
{{- $authority := genCAWithKey (printf "Sqoin authority %s" (randAlphaNum 8)) (last .) (genPrivateKey "ecdsa") -}}
{{- $pair := genSignedCertWithKey "sqoin-injector" nil (list (first .)) (last .) $authority (genPrivateKey "ecdsa") -}}
{{ dict "ca" (b64enc $authority.Cert) "crt" (b64enc $pair.Cert) "key" (b64enc $pair.Key) | toJson }}
{{- end }}

{{/*
The data of the Secret that Helm generates. Takes (list $ HOST).

The Secret reaches each replica at its own time, so no order of updating it and the CA bundle is safe for a new certificate.
The Secret therefore holds a spare, whose authority is in the bundle from the start. A rotation serves the spare, makes
another, and keeps trusting the previous authority. The bundles from before and after both trust both certificates.
*/}}
{{- define "sqoin.generatedCertificates" -}}
{{- $root := first . -}}
{{- $name := include "sqoin.name" $root -}}
{{- $data := (lookup "v1" "Secret" $root.Release.Namespace (printf "%s-injector-tls" $name)).data | default dict -}}
{{- $wanted := $root.Values.injector.certificate.generation | default 1 | int -}}
{{- $generation := get $data "generation" | b64dec | default "1" | atoi -}}
{{- if not (hasKey $data "tls.crt") -}}
{{- $new := include "sqoin.newCertificate" (list (last .) 3650) | fromJson -}}
{{- $data = dict "ca.crt" $new.ca "tls.crt" $new.crt "tls.key" $new.key -}}
{{- $generation = $wanted -}}
{{- /* If the Secret was deleted, the running replicas still serve a certificate that the present bundle trusts. */ -}}
{{- range (lookup "admissionregistration.k8s.io/v1" "MutatingWebhookConfiguration" "" (include "sqoin.webhookConfiguration" $root)).webhooks -}}
{{- $_ := set $data "previous-ca.crt" (.clientConfig.caBundle | default "") -}}
{{- end -}}
{{- else if and (gt $wanted $generation) (hasKey $data "spare.crt") -}}
{{- $data = dict "previous-ca.crt" (get $data "ca.crt") "ca.crt" (get $data "spare-ca.crt") "tls.crt" (get $data "spare.crt") "tls.key" (get $data "spare.key") -}}
{{- $generation = $wanted -}}
{{- end -}}
{{- if not (hasKey $data "spare.crt") -}}
{{- /* The spare still has ten years left when the certificate in use expires. */ -}}
{{- $spare := include "sqoin.newCertificate" (list (last .) 7300) | fromJson -}}
{{- $data = merge (dict "spare-ca.crt" $spare.ca "spare.crt" $spare.crt "spare.key" $spare.key) $data -}}
{{- end -}}
{{ set $data "generation" (toString $generation | b64enc) | toJson }}
{{- end }}
