# Makes the reference manual, in Markdown, from the /*@ ... @*/ pages of the C files that it is given.
# With -v check=1 it prints each function's name instead, and after it whatever its page gets wrong.

function trim(text) {
  gsub(/^[ \t]+|[ \t]+$/, "", text)
  return text
}

# Splits a definition's parameters into the set `declared`. A pointer to a function has its name in brackets.
function parse_signature(text,    n, i, parts, part) {
  split("", declared)
  sub(/^[^(]*\(/, "", text)
  sub(/\)[^)]*$/, "", text)
  gsub(/\)\([^)]*\)/, "", text)
  n = split(text, parts, ",")
  for (i = 1; i <= n; i++) {
    part = parts[i]
    gsub(/\[[^]]*\]|[() ]+$/, "", part)
    if (match(part, /[A-Za-z_][A-Za-z_0-9]*$/) && trim(part) != "void") declared[substr(part, RSTART)] = 1
  }
}

function complain(text) {
  print name ": " text
}

function check_page(    parameter) {
  print name
  parse_signature(signature)
  if (signature !~ "[ *]" name "\\(") complain("the page stands above another function")
  if (body !~ /\n(Not |Logically |Neighbor-wise )?Collective/) complain("it does not say whether it is collective")
  if (body !~ /\nLevel: /) complain("it has no level")
  for (parameter in declared) if (!(parameter in described)) complain("it lacks the parameter " parameter)
  for (parameter in described) if (!(parameter in declared)) complain("it has no parameter " parameter)
}

function add_item(line,    key, n, i, keys) {
  key = trim(substr(line, 3, index(line, " - ") - 2))
  body = body "- `" key "`: " trim(substr(line, index(line, " - ") + 3)) "\n"
  if (section !~ /Parameter/) return
  n = split(key, keys, /, */)
  for (i = 1; i <= n; i++) described[keys[i]] = 1
}

function add_see_also(line,    n, i, names, text) {
  n = split(substr(line, 10), names, ",")
  for (i = 1; i <= n; i++) {
    text = names[i]
    gsub(/[`() ]/, "", text)
    if (text != "") see[name] = see[name] " " text
  }
}

function end_page() {
  gsub(/[ \t]+/, " ", signature)
  if (check) check_page()
  order[++npages] = name
  pages[name] = "```c\n" trim(signature) "\n```\n" body
  state = ""
}

/^\/\*@C?$/ { state = "title"; body = signature = section = ""; split("", described); next }
state == "title" { name = $1; summary[name] = trim(substr($0, index($0, " - ") + 3)); state = "page"; next }
state == "page" && /^@\*\// { state = "signature"; next }
state == "page" && /^\.seealso:/ { section = "see"; add_see_also($0); next }
state == "page" && section == "see" { add_see_also(".seealso:" $0); next }
state == "page" && /^[-+.] .* - / { add_item($0); next }
state == "page" && /^  [A-Z][A-Za-z\/ ]*:$/ { section = trim($0); body = body "**" section "**\n\n"; next }
state == "page" { body = body trim($0) "\n"; next }
state == "signature" && /^\{/ { end_page(); next }
state == "signature" { signature = signature " " $0 }

END {
  if (check) exit
  for (i = 2; i <= npages; i++)
    for (j = i; j > 1 && order[j] < order[j - 1]; j--) { name = order[j]; order[j] = order[j - 1]; order[j - 1] = name }
  print "# Reference\n\n| Function | Does |\n|---|---|"
  for (i = 1; i <= npages; i++) print "| [" order[i] "](#" tolower(order[i]) ") | " summary[order[i]] " |"
  for (i = 1; i <= npages; i++) {
    name = order[i]
    printf "\n## %s\n\n%s\n\n%s", name, summary[name], pages[name]
    n = split(see[name], names, " ")
    for (j = 1; j <= n; j++)
      printf "%s%s", j == 1 ? "See also: " : ", ", names[j] in pages ? "[" names[j] "](#" tolower(names[j]) ")" : "`" names[j] "`"
    if (n) print ""
  }
}
