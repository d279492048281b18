name: hello
version: 1.0.0
specVersion: 1.0.0
description: Says hello & goodbye
licenses:
  mit:
    ref: MIT.txt
