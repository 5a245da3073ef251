# Run `docker compose up --build`, then call the API at http://localhost:8080 and open Grafana at http://localhost:3000.
name: sqoin
services:
  envoy:
    image: envoyproxy/envoy:v1.40.2
    command: [envoy, -c, /etc/envoy/envoy.yaml, --log-level, warn]
    volumes: ['./envoy.yaml:/etc/envoy/envoy.yaml:ro']
    ports: ['127.0.0.1:8080:8080']
    depends_on: [sqoin, upstream]

  sqoin:
    build: ../..
    command: [serve]
    environment:
      SQOIN_CONFIG: /app/examples/users/sqoin.yaml
      SQOIN_STORE: redis://redis:6379
      SQOIN_DEFAULTS: |
        application: sample
        extproc: { listen: '0.0.0.0:50051', lastFilter: true }
        http: { listen: '0.0.0.0:9464' }
        fallback: { sample: 1 }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ports: ['127.0.0.1:9464:9464']
    depends_on: [redis]

  upstream:
    build: ../..
    entrypoint: [node, /app/examples/users/upstream.js]

  redis:
    image: redis:8.2.3
    command: [redis-server, --appendonly, 'yes']
    volumes: ['redis:/data']

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../../charts/sqoin/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ['127.0.0.1:9090:9090']

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/sqoin.json
    volumes:
      - ./datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ../../charts/sqoin/files/dashboard.json:/etc/grafana/sqoin.json:ro
    ports: ['127.0.0.1:3000:3000']
    depends_on: [prometheus]

volumes:
  redis:
