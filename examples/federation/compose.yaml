# One owner's fog node, and a device that enrols itself. docs/fleets.md says what the folders hold.
x-member: &member
  image: localhost/fogsvd:latest
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  fog:
    <<: *member
    command: [node, run, /var/lib/fogsvd, "--listen=:7400", --config=/config]
    ports: ["7400:7400"]
    volumes: ["./fog:/config:ro", "fog:/var/lib/fogsvd"]
  device:
    <<: *member
    command: [node, run, /var/lib/fogsvd, --name=ward, --config=/config]
    volumes: ["./device:/config:ro", "./readings:/data:ro", "device:/var/lib/fogsvd"]
    tmpfs: ["/tmp:mode=1777"] # for the result of an SQLite query

volumes:
  fog: {}
  device: {}
