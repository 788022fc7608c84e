apiVersion: v2
name: redis-cxl
description: One Redis or Valkey server that keeps its cold keys compressed or on disk, with its daemon
type: application
version: 0.3.0
appVersion: 0.3.0
