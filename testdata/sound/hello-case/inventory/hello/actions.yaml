actions:
  actionDefs: {}
