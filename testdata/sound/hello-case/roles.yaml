roles:
  roleDefs: {}
