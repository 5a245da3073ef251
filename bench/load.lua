-- Arguments: a path, a caller, the number to count from, the one at which to start over, the step, and a file to POST.
-- The request's number takes the place of each # in the path and the caller.
local path, caller, first, count, step, fixed
local sent = 0

function init(args)
  path, caller, first, count, step = args[1], args[2], tonumber(args[3]), tonumber(args[4]), tonumber(args[5])
  if args[6] then
    wrk.method = "POST"
    wrk.body = assert(io.open(args[6])):read("*a")
    wrk.headers["content-type"] = "application/json"
  end
end

function request()
  if fixed then return fixed end
  sent = sent + 1
  local number = string.format("%d", first + sent * step % count)
  wrk.headers["authorization"] = "Bearer " .. caller:gsub("#", number)
  local text = wrk.format(nil, (path:gsub("#", number)))
  if not (path .. caller):find("#") then fixed = text end
  return text
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('\n{"requests":%d,"seconds":%f,"failed":%d,"p50":%f,"p99":%f}\n',
    summary.requests, summary.duration / 1e6,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
