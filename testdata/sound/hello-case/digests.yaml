digests:
  digestDefs:
    case:
      digest: sha256:3428790815ead9296b389efd9cbb87dbda29b370022c11f476308535d2b7811e
      size: 466
      skip: false
    inventory:
      hello:
        imageManifest: {}
        readme:
          digest: sha256:3f9735a667e8b0c518916bc8b0448fa23ed0a8bad4f4c60acc45143a582d0875
          size: 22
          skip: false
        resources:
          resourceDefs:
            files:
            - digest: sha256:bfdeaeb08cffb6a36438bcd12dda25417e3cdd36f1e7e482a2849d539225288b
              size: 21
              skip: false
    license:
      digest: sha256:6f9367292d8f15689c7a527e77f87105fc729e059ecb25183271d5bbb1dcc7fc
      size: 35
      skip: false
    licenses:
      mit:
        digest: sha256:52588865e06947a9e0356d885b4da1cd4f9ae076eb0a6d3a07f36c9cf6a2cf09
        size: 38
        skip: false
    readme:
      digest: sha256:7618e0cce97370ac354af1746b07b60083765bc7856adc9820060ea6a795b464
      size: 25
      skip: false
