-- For numbers that go into text, since `..` keeps only 14 digits. Formatting one costs half as much as a command, and
-- a call's operations need the same few, so each is formatted once.
local texts, format = { [0] = '0', [1] = '1' }, string.format

return function(number)
  local text = texts[number]
  if not text then
    text = format('%d', number)
    texts[number] = text
  end
  return text
end
