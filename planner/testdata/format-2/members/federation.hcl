federation {
  format_version = 1
  operator       = "analyst"

  owner "a" {
    key = "ed25519:gkmD1M0GoffrDHB06ZQY-O0oXtgFzilTkZ3kTtwIaXA"
  }

  owner "analyst" {
    key = "ed25519:DOdgrxPdB62n1QLCFrirQ0U7pjPsdPR7Ahw90TykgEM"
  }

  owner "b" {
    key = "ed25519:8lq-PKZzfGVnz1fJXp9wV92mD8N8btOpr7hQfzrefx4"
  }

  owner "c" {
    key = "ed25519:4G_mIYw65PgMgwQlhk759poVoVPXqEIlWZNlyjMnZbI"
  }
}
