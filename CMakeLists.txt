cmake_minimum_required(VERSION 3.20...4.0)
project(dppstat LANGUAGES CXX)

option(DPPSTAT_PYTHON "Build the Python extension" OFF)
option(DPPSTAT_USE_FFTW "Use the system's FFTW if there is one" ON)
option(DPPSTAT_UNITY "Compile the bindings as one unit, and precompile Eigen" ON)
option(DPPSTAT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Eigen3 CONFIG QUIET)
if(DPPSTAT_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  if(NOT Eigen3_FOUND)
    # The build requirement cmeel-eigen installs under cmeel.prefix on Python's path.
    execute_process(
      COMMAND ${Python_EXECUTABLE} -c
              "import sys; print(*(p.replace(chr(92), '/') + '/cmeel.prefix' for p in sys.path), sep=chr(59), end='')"
      OUTPUT_VARIABLE cmeel_prefixes)
  endif()
endif()
find_package(Eigen3 CONFIG REQUIRED HINTS ${cmeel_prefixes})
find_package(Threads REQUIRED)
if(APPLE AND NOT DEFINED OpenMP_ROOT) # Homebrew keeps libomp out of the usual paths
  set(OpenMP_ROOT /opt/homebrew/opt/libomp /usr/local/opt/libomp)
endif()
find_package(OpenMP COMPONENTS CXX)

# What every level of the library is built with.
add_library(dppstat_settings INTERFACE)
target_include_directories(dppstat_settings INTERFACE cpp)
target_link_libraries(dppstat_settings INTERFACE Eigen3::Eigen Threads::Threads)
target_compile_definitions(dppstat_settings INTERFACE EIGEN_DONT_PARALLELIZE)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(dppstat_settings INTERFACE -Wall -Wextra -fno-math-errno -fno-trapping-math
                                                    -ffp-contract=fast -fopenmp-simd)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Collecting its garbage less often saves GCC a tenth of its time.
    target_compile_options(dppstat_settings INTERFACE -fcx-limited-range
                                                      --param=ggc-min-heapsize=500000)
  endif()
endif()
if(MSVC)
  target_compile_options(dppstat_settings INTERFACE /utf-8 /bigobj /permissive- /Zc:__cplusplus)
  target_compile_definitions(dppstat_settings INTERFACE NOMINMAX)
elseif(MINGW)
  # GCC spills AVX registers as if the stack were aligned, and it is not (GCC bug 54412).
  target_compile_options(dppstat_settings INTERFACE
                         "$<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move,-mbig-obj>")
  # Python does not look for the compiler's DLLs.
  target_link_options(dppstat_settings INTERFACE -static)
endif()
if(OpenMP_CXX_FOUND)
  target_link_libraries(dppstat_settings INTERFACE OpenMP::OpenMP_CXX)
else()
  message(WARNING "OpenMP was not found: dppstat will run on one thread.")
endif()
if(DPPSTAT_USE_FFTW)
  find_path(FFTW_INCLUDE_DIR fftw3.h)
  find_library(FFTW_LIBRARY fftw3)
endif()
if(DPPSTAT_USE_FFTW AND FFTW_INCLUDE_DIR AND FFTW_LIBRARY)
  target_include_directories(dppstat_settings SYSTEM INTERFACE ${FFTW_INCLUDE_DIR})
  target_link_libraries(dppstat_settings INTERFACE ${FFTW_LIBRARY})
  target_compile_definitions(dppstat_settings INTERFACE DPPSTAT_FFTW)
else()
  message(WARNING "Building without FFTW: dppstat will use Eigen's FFT.")
endif()
if(DPPSTAT_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(dppstat_settings INTERFACE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  target_link_options(dppstat_settings INTERFACE ${sanitizers})
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/bindings/[^/]*$")

# Eigen fixes its instruction set at compile time, and a linker would merge template instances
# built with different flags. So each level is a whole library, and a module of its own.
set(levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND CMAKE_SIZEOF_VOID_P EQUAL 8
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND levels avx2 avx512)
endif()
set(DPPSTAT_LEVELS "baseline;native" CACHE STRING
    "The instruction sets to build: all, or a list of baseline, avx2, avx512 and native")
set(wanted ${DPPSTAT_LEVELS})
if(wanted STREQUAL "all" OR (CMAKE_CROSSCOMPILING AND "native" IN_LIST wanted))
  set(wanted ${levels})
elseif("native" IN_LIST wanted)
  # The same test as at import, so that the level built is one that will load.
  set(probe "${CMAKE_BINARY_DIR}/native_level.cpp")
  file(WRITE "${probe}" [[
    #include <cstdio>
    #include "support/compiler.hpp"
    int main() { std::fputs(dppstat::supported_levels(), stdout); }
  ]])
  try_run(status compiled "${CMAKE_BINARY_DIR}" "${probe}"
          CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/cpp" RUN_OUTPUT_VARIABLE supported)
  if(NOT compiled OR NOT status EQUAL 0)
    message(FATAL_ERROR "This processor's instruction set is unknown; use DPPSTAT_LEVELS=all.")
  endif()
  string(REGEX MATCH "[^ ]+$" best "${supported}")
  list(TRANSFORM wanted REPLACE "^native$" "${best}")
  list(REMOVE_DUPLICATES wanted)
endif()
foreach(level IN LISTS wanted)
  if(NOT level IN_LIST levels)
    message(FATAL_ERROR "DPPSTAT_LEVELS=${level} is not all, native, or one of: ${levels}")
  endif()
endforeach()
set(levels ${wanted})
message(STATUS "Instruction sets: ${levels}")

if(MSVC)
  set(avx2_flags /arch:AVX2)
  set(avx512_flags /arch:AVX512)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC" AND MSVC_VERSION GREATER_EQUAL 1930)
    target_compile_options(dppstat_settings INTERFACE /fp:contract)
  endif()
else()
  set(avx2_flags -mavx2 -mfma)
  # GCC 12 warns about the deliberately undefined vectors in its own intrinsics.
  set(avx512_flags -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512
                   "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>" -Wno-uninitialized)
endif()
if(NOT MSVC AND NOT DPPSTAT_SANITIZE AND NOT levels STREQUAL "baseline")
  set(baseline_flags -O2) # it is only a fallback, and so compiles sooner
endif()
foreach(level IN LISTS levels)
  add_library(dppstat_${level} STATIC ${sources})
  target_link_libraries(dppstat_${level} PUBLIC dppstat_settings)
  target_compile_options(dppstat_${level} PRIVATE ${${level}_flags})
  if(DPPSTAT_UNITY)
    target_precompile_headers(dppstat_${level} PRIVATE <Eigen/Core> <functional> <memory> <mutex>
                              <thread> <vector>)
  endif()
  if(NOT SKBUILD)
    foreach(program sampler_throughput birth_throughput)
      add_executable(${program}_${level} bench/${program}.cpp)
      target_link_libraries(${program}_${level} PRIVATE dppstat_${level})
    endforeach()
  endif()
endforeach()

if(DPPSTAT_PYTHON)
  # The bindings see no Eigen type and hold no hot loop, so all levels share one object, built for
  # a short compile. Every level's module is therefore named _native, whatever its file's name.
  set(topics module geometry spectral sampling likelihood summaries)
  list(TRANSFORM topics REPLACE ".+" "cpp/bindings/\\0.cpp")
  add_library(dppstat_bindings OBJECT ${topics})
  set_target_properties(dppstat_bindings PROPERTIES UNITY_BUILD ${DPPSTAT_UNITY})
  target_compile_options(dppstat_bindings PRIVATE "$<$<CXX_COMPILER_ID:GNU,Clang>:-O1>")
  target_link_libraries(dppstat_bindings PUBLIC dppstat_settings pybind11::module)
  pybind11_add_module(_cpu NO_EXTRAS cpp/bindings/cpu.cpp)
  target_include_directories(_cpu PRIVATE cpp)
  target_link_options(_cpu PRIVATE "$<$<BOOL:${MINGW}>:-static>")
  install(TARGETS _cpu DESTINATION dppstat)
  foreach(level IN LISTS levels)
    pybind11_add_module(_core_${level} NO_EXTRAS $<TARGET_OBJECTS:dppstat_bindings>)
    target_link_libraries(_core_${level} PRIVATE dppstat_${level})
    install(TARGETS _core_${level} DESTINATION dppstat)
  endforeach()
endif()
