latestVersion: 1.1.0
versions:
  1.0.0: {}
  1.1.0: {}
