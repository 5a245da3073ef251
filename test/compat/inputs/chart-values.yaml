# Turns on every optional part of the chart.
namespaces: [shop]
config: { routes: [{ name: users, response: { mapping: users.json } }] }
files: { users.json: { fields: [] } }
injector: { certificate: { certManager: true } }
processor: { enabled: true, autoscaling: { enabled: true } }
registry: { enabled: true }
istio: { enabled: true, gateways: [{ namespace: istio-ingress, selector: { istio: ingress } }] }
envoyGateway: { gateways: [{ name: edge, namespace: edge }] }
monitoring: { podMonitor: true, serviceMonitor: true, prometheusRule: true }
