cmake_minimum_required(VERSION 3.18)
project(lbnet_detect LANGUAGES CXX)

# Give -DCMAKE_PREFIX_PATH the folder that holds onnxruntime's include/ and lib/. They are looked for by name, as its
# own archives, conda-forge and Debian each lay the headers out differently.
find_path(ONNXRUNTIME_INCLUDE onnxruntime_cxx_api.h PATH_SUFFIXES onnxruntime onnxruntime/core/session REQUIRED)
find_library(ONNXRUNTIME_LIBRARY onnxruntime REQUIRED)

add_executable(detect detect.cpp)
target_compile_features(detect PRIVATE cxx_std_17)
target_include_directories(detect SYSTEM PRIVATE ${ONNXRUNTIME_INCLUDE})
# conda-forge's build needs the newer C++ library that lies beside it.
get_filename_component(ONNXRUNTIME_FOLDER ${ONNXRUNTIME_LIBRARY} DIRECTORY)
target_link_directories(detect PRIVATE ${ONNXRUNTIME_FOLDER})
target_link_libraries(detect PRIVATE ${ONNXRUNTIME_LIBRARY})
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(detect PRIVATE -Wall -Wextra)
endif()
