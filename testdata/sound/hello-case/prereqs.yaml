prereqs:
  prereqDefs: {}
