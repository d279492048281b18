inventory:
  k8sScope: namespace
