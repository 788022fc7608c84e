# The server, and the daemon beside it. docs/containers.md says how to build the image and start this.
name: redis-cxl

x-container: &container
  image: ${REDIS_CXL_IMAGE:-redis-cxl-redis:0.3.0}
  # The image is your own build. Whatever a public registry has under its name is a stranger's.
  pull_policy: never
  user: '999:999'
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: unless-stopped

services:
  redis:
    <<: *container
    # For the disk node, add: --numa-disk-node /var/cache/redis-cxl
    command: --numa-compressed-node yes --numa-dram-budget 33%-of-limit
    mem_limit: ${REDIS_CXL_MEMORY:-1g}
    read_only: true
    # There is no password, so only this machine may connect.
    ports: ['127.0.0.1:6379:6379']
    volumes: ['data:/data', 'disk-node:/var/cache/redis-cxl']
    # The server saves as it stops.
    stop_grace_period: 5m
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 10s
      start_period: 10m

  tierd:
    <<: *container
    command: redis-cxl-tierd
    configs: [{ source: numa, target: /etc/redis-cxl/numa.conf }]
    ports: ['127.0.0.1:9480:9480']

configs:
  numa:
    content: |
      redis_url = redis://redis:6379
      listen = 0.0.0.0:9480
      http_token = ${REDIS_CXL_TOKEN:?set it to 16 or more random characters; the web page asks for it}

volumes:
  data:
  disk-node:
