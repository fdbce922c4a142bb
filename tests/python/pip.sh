# Installs with pip into a fresh environment from each of its arguments, which are folder, sdist, wheel and git, and runs the README's Python.
# All but git take the source as it stands; git takes the latest commit. NumPy and SciPy come from pip's index.
. tests/support/script.sh
. "$root/share/mpi-env"
. "$root/tests/python/common.sh"
unset PYTHONPATH
export PIP_COMPILE=0

source=$root/src/python
fresh() { rm -rf env && "${python:-python3}" -m venv env; }
backend() { launch 1 env/bin/python -B -c "import sys; sys.path.insert(0, '$source'); import backend; backend.$1('$scratch')"; }

{
  fresh
  PKG_CONFIG_LIBDIR=$scratch PKG_CONFIG_PATH= PETSC_DIR= launch 1 env/bin/pip install --no-deps "$source"
  check 'without a PETSc, pip says what to install' grep -q 'not found: PETSc.*apt-get install .*libpetsc-real-dev' <(cat out err | tr -d '\n')
  readme_python >readme.py
  for from; do
    [ "$from" = "$1" ] || fresh
    case $from in
      folder) package=$source ;;
      sdist) backend build_sdist && package=$(echo petscfmm-*.tar.gz) ;;
      wheel) launch 1 env/bin/pip wheel --no-deps "$source" && package=$(echo petscfmm-*.whl) ;;
      git) package="git+file://$root#subdirectory=src/python" ;;
      *) package=unknown/$from ;;
    esac
    check "pip installs from the $from" launch 1 env/bin/pip install "$package"
    check "and the README's Python agrees with a direct sum" launch 1 env/bin/python readme.py
    check 'in silence but for its one line' test "$(cat out err | wc -l)" = 1
  done
} | tee log
! grep -q '^not ok' log && grep -q '^ok pip installs' log
