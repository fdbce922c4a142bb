# Sets $python to the first Python that has NumPy and SciPy, or to nothing, and lets it find the module in this build.
for python in ${PYTHON:-/usr/bin/python3 python3} ''; do
  "$python" -c 'import numpy, scipy' 2>/dev/null && break
done
export PYTHONPATH=$BUILD/python${PYTHONPATH:+:$PYTHONPATH} PYTHONDONTWRITEBYTECODE=1

# blocks LANGUAGE PAGE: prints that language's code in a page of the manual.
blocks() { awk -v fence='```'"$1" '/^```/ { inside = $0 == fence; next } inside' "$2"; }

# Prints the README's Python, and then a check of the first entries that it prints.
readme_python() {
  blocks python "$root/README.md"
  cat <<'END'
R = np.linalg.norm(points[1:] - points[0], axis=1)
for field, wave in (potential, 1), (A @ charges, np.exp(5j * R)):
    exact = np.sum(charges[1:] * wave / (4 * np.pi * R))
    assert abs(field[0] - exact) < 1e-4 * np.sqrt(np.mean(abs(field) ** 2))
END
}
