# A sample consumer, and an upstream whose bodies differ from what it expects. To run them with no chart or mesh:
#   sqoin inject sample.yaml | sed "s|sqoin:0.2.0|$REGISTRY/&|" | kubectl apply -f -
# With the chart installed, leave out `sqoin inject`.
apiVersion: v1
kind: ConfigMap
metadata: { name: consumer-sqoin }
data:
  sqoin.yaml: |
    routes:
      - name: users
        match: { method: POST, path: /users }
        upstream: { path: /server/users }
        offline: predict
        request:
          mapping:
            fields: [{ target: f_name, source: firstName }, { target: l_name, source: lastName }]
        response:
          mapping:
            fields: [{ target: fullName, source: full_name }, { target: id, source: user_id }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: consumer }
spec:
  selector:
    matchLabels: { app: consumer }
  template:
    metadata:
      labels: { app: consumer }
      annotations:
        sqoin.io/inject: 'true'
        sqoin.io/config: consumer-sqoin
        # Under Istio, remove this annotation and make the consumer below call http://users.
        sqoin.io/upstream: http://users
    spec:
      containers:
        - name: consumer
          image: sqoin:0.2.0
          command:
            - node
            - --eval
            - |
              const body = '{"firstName":"Alice","lastName":"Smith"}';
              const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
              setInterval(async () => {
                const response = await fetch('http://127.0.0.1:19080/users', request);
                console.log(response.status, response.headers.get('x-sqoin-mode'), await response.text());
              }, 2000);
---
# To see an outage, scale this Deployment to zero and watch the consumer's log.
apiVersion: apps/v1
kind: Deployment
metadata: { name: users }
spec:
  selector:
    matchLabels: { app: users }
  template:
    metadata:
      labels: { app: users }
    spec:
      containers:
        - name: users
          image: sqoin:0.2.0
          command: [node, /app/examples/users/upstream.js]
          ports: [{ name: http, containerPort: 8000 }]
---
apiVersion: v1
kind: Service
metadata: { name: users }
spec:
  selector: { app: users }
  ports: [{ name: http, port: 80, targetPort: http }]
