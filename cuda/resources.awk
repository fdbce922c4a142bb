# From ptxas' reports: each kernel's most registers, stack and spills over the architectures.
function raise(what, value) { if (value + 0 > most[kernel, what] + 0) most[kernel, what] = value }
/Compiling entry function/ { split($0, quoted, "'"); kernel = quoted[2]; if (!seen[kernel]++) order[n++] = kernel }
/bytes stack frame/        { raise("stack", $1); raise("spills", $5) }
/Used [0-9]+ registers/    { raise("registers", $5) }
END {
  print "registers stack spills kernel"
  for (i = 0; i < n; i++) printf "%9d %5d %6d %s\n", most[order[i], "registers"], most[order[i], "stack"], most[order[i], "spills"], order[i]
}
