case:
  name: hello
  version: 1.0.0
digest: sha256:f1f12a0c77982b6e5870b22f1990d9ae8d3a76d2562293389a36d537d0966dbd
