# The bundled Redis's readiness probe. Redis reads users.conf only as it starts, so this also applies later changes.
# A probe does that without a second container, which would count against the namespace's quota and LimitRange.
users="$(dirname "$0")/users.conf"

redis-cli -e ping || exit 1

# Each SETUSER is atomic, and leaves the user's connections open.
redis-cli --raw acl users | awk '
  NR == FNR { listed[$2]; $1 = "ACL SETUSER"; $2 = $2 " reset"; print; next }
  /^sqoin-/ && !($1 in listed) { print "ACL DELUSER", $1 }
' "$users" - | redis-cli > /dev/null

# A user that cannot be updated must not take the store away from the others.
exit 0
