# `make` on mock toolkits, in the layouts that clusters have. Each mock header leaves its name in the objects that include it,
# so one that the compiler finds on its own search path cannot pass for it.
unset CUDA NVCC CUDA_ARCHS MAKEFLAGS MAKELEVEL
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT

check() { # title, command
  if "${@:2}"; then echo "ok toolkit: $1"; else echo "not ok toolkit: $1" && tail -n 5 "$root/log"; fi
}

headers() { # folder, names
  mkdir -p "$1"
  for name in "${@:2}"; do
    { cat "tests/cuda/include/$name.h"; echo "static const char from_$name[] __attribute__((used)) = \"$1/$name.h\";"; } >"$1/$name.h"
  done
}

runtime() { # folder of headers, of libraries
  headers "$1" cuda cuda_runtime_api
  mkdir -p "$2"
  echo 'int cudaGetDeviceCount(int *n) { return *n = 0; }' | cc -x c -c - -o "$root/runtime.o"
  ar rc "$2/libcudart_static.a" "$root/runtime.o"
}

math() { # folder of headers, of libraries
  headers "$1" cublas_v2 cufft
  mkdir -p "$2" && touch "$2/libcublas.so" "$2/libcufft.so"
}

compiler() { # path, its toolkit's top, the folder of its include and lib, architectures, what a compilation does
  mkdir -p "$(dirname "$1")" "$2/bin"
  cat >"$1" <<END
#!/bin/sh
case "\$*" in
  *--list-gpu-code*) printf 'sm_%s\n' $4 ;;
  *--dryrun*) printf '#\$ %s\n' 'TOP=$2/bin/..' 'INCLUDES="-I$3/include"  ' 'LIBRARIES=  "-L$3/lib/stubs" "-L$3/lib"' >&2 ;;
  *) echo "\$*" >$root/arguments; ${5:-true} ;;
esac
END
  chmod +x "$1"
}

build() { # nvcc, arguments of make
  make --no-print-directory BUILD="$root/build" CFLAGS=-O0 NVCC="$1" "${@:2}" >"$root/log" 2>&1
}

# The loader of cuBLAS and cuFFT includes all the headers, and names the folder of those libraries.
finds() { # nvcc, folder of the runtime's headers, of its library, of cuBLAS's headers, of its library
  local object=$root/build/obj/cuda/backend/libraries.o
  build "$1" "$object" && grep -qF "$2/cuda_runtime_api.h" "$object" && grep -qF "$4/cublas_v2.h" "$object" &&
    strings "$object" | grep -qxF "$5" && build "$1" -n "$root/build/lib/libpetscfmm.so" && grep -qF "$3/libcudart_static.a" "$root/log"
}

compiles_for() { # nvcc, architectures
  build "$1" "$root/build/obj/cuda/backend/rows.o" && [ "$(grep -o 'sm_[0-9]*' "$root/arguments" | xargs)" = "$2" ]
}

is_left_out() { # nvcc, the reason
  build "$1" -n "$root/build/lib/libpetscfmm.so" && grep -q "without the CUDA backend.*$2" "$root/log" &&
    grep -q cuda/absent.o "$root/log" && ! grep -q cudart "$root/log"
}

is_refused() { # nvcc, the reason
  ! build "$1" -n CUDA=1 && grep -q "CUDA=1, but.*$2" "$root/log"
}

top=$root/cuda-12.4 target=$root/cuda-12.4/targets/x86_64-linux
runtime "$target/include" "$target/lib"
math "$target/include" "$target/lib"
compiler "$top/bin/nvcc" "$top" "$target" "50 60 70 75 80 86 90"
mkdir -p "$root/usr/bin"
printf '#!/bin/sh\nexec %s "$@"\n' "$top/bin/nvcc" >"$root/usr/bin/nvcc"
chmod +x "$root/usr/bin/nvcc"
check "nvcc is a wrapper" finds "$root/usr/bin/nvcc" "$target/include" "$target/lib" "$target/include" "$target/lib"
check "CUDA 12 gets code for sm_70" compiles_for "$top/bin/nvcc" "sm_70 sm_75 sm_80 sm_90"

sdk=$root/hpc_sdk/25.9
runtime "$sdk/cuda/13.0/include" "$sdk/cuda/13.0/lib"
math "$sdk/math_libs/13.0/include" "$sdk/math_libs/13.0/lib64"
math "$sdk/math_libs/12.9/include" "$sdk/math_libs/12.9/lib64"
compiler "$sdk/compilers/bin/nvcc" "$sdk/cuda/13.0" "$sdk/cuda/13.0" "75 80 86 90 100"
check "the HPC SDK keeps cuBLAS apart" finds "$sdk/compilers/bin/nvcc" "$sdk/cuda/13.0/include" "$sdk/cuda/13.0/lib" \
  "$sdk/math_libs/13.0/include" "$sdk/math_libs/13.0/lib64"
check "CUDA 13 gets none" compiles_for "$sdk/compilers/bin/nvcc" "sm_75 sm_80 sm_90"

compiler "$root/picky/nvcc" "$top" "$target" "80 90" "echo 'error: unsupported GNU version' >&2; false"
check "an nvcc that rejects the host's compiler leaves a CPU build" is_left_out "$root/picky/nvcc" "unsupported GNU version"
check "unless CUDA=1" is_refused "$root/picky/nvcc" "unsupported GNU version"

compiler "$root/old/nvcc" "$top" "$target" "70 75 80"
check "so does an old nvcc" is_left_out "$root/old/nvcc" "11.8"

echo '#error damaged' >"$target/include/cufft.h"
compiler "$root/damaged/nvcc" "$top" "$target" "80 90"
check "and so do headers that do not compile" is_left_out "$root/damaged/nvcc" damaged
