apiVersion: v2
name: redis-cxl
description: One Redis or Valkey server that keeps its cold keys compressed or on disk, with its daemon
type: application
version: 0.2.0
appVersion: 0.2.0
