-- Copies each exchange into dynamic metadata as it passes, for the access log that delivers it to Sqoin.
-- The script mostly calls into Envoy, which compiled code does more slowly than the interpreter.
jit.off()
local worker, count, lastAt = nil, 0, 0
local FAILURES = { ["502"] = true, ["503"] = true, ["504"] = true }
local RECORDED = {
  [""] = true, ["text/plain"] = true, ["text/tab-separated-values"] = true, ["application/openmetrics-text"] = true,
  ["application/x-www-form-urlencoded"] = true, ["multipart/form-data"] = true,
}

local function readHead(handle)
  local lines, headers = {}, {}
  for name, value in pairs(handle:headers()) do
    lines[#lines + 1] = name .. " " .. value .. "\n"
    headers[name] = value
  end
  return table.concat(lines) .. "\n", headers, (headers["content-type"] or ""):match("^[^; ]*"):lower()
end

local function isStream(type)
  return type == "text/event-stream" or type:find("^application/grpc") or type:find("^application/connect%+")
end

-- Returns the body once it has passed, or nil if it is too large or of a type that Sqoin does not record.
local function readBody(handle, headers, type)
  local isWanted = RECORDED[type] or type:find("json", 1, true) or type:find("[/+]xml$") or type:find("csv$")
  local limit = isWanted and (tonumber(headers["content-length"]) or 0) <= MAX_BODY_BYTES and MAX_BODY_BYTES or 0
  local pieces, size = {}, 0
  for chunk in handle:bodyChunks() do
    local length = chunk:length()
    size = size + length
    if size > limit then
      pieces = nil
    elseif length > 0 then
      pieces[#pieces + 1] = chunk:getBytes(0, length)
    end
  end
  return pieces and table.concat(pieces)
end

local function set(handle, key, value)
  handle:streamInfo():dynamicMetadata():set("sqoin.tap", key, value)
end

-- Metadata must be UTF-8, so a message is sent as base64.
local function encode(handle, head, body)
  return (body and "whole " or "head ") .. handle:base64Escape(head .. (body or ""))
end

-- Says how many responses this worker has counted and when it counted the last, so that Sqoin notices a lost one.
local function position(handle)
  worker = worker or handle:timestampString(EnvoyTimestampResolution.MICROSECOND) .. tostring(FAILURES):match("%x+$")
  return string.format("%s %d %d", worker, count, lastAt)
end

function envoy_on_request(handle)
  local head, headers, type = readHead(handle)
  local method = headers[":method"]
  local isEndless = method == "CONNECT" or isStream(type) or (headers["upgrade"] and method == "GET")
  -- The response may come before the request's body has ended.
  if isEndless or method ~= "GET" or headers["content-length"] or headers["transfer-encoding"] then
    set(handle, "request", encode(handle, head))
  end
  if not isEndless then set(handle, "request", encode(handle, head, readBody(handle, headers, type))) end
end

function envoy_on_response(handle)
  local head, headers, type = readHead(handle)
  if FAILURES[headers[":status"]] then return set(handle, "failure", position(handle)) end
  if headers[":status"] == "101" or isStream(type) then return set(handle, "response", encode(handle, head)) end
  -- A response is counted at its end, when Envoy logs it, so that a slow one does not look lost.
  local response = encode(handle, head, readBody(handle, headers, type))
  set(handle, "response", response .. " " .. position(handle))
  count, lastAt = count + 1, handle:timestamp()
end
