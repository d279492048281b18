resources:
  resourceDefs:
    files:
    - ref: install.sh
      mediaType: text/x-sh
