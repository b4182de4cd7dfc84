# Builds against an installed sparsample: cmake -S examples/cpp -B build -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.18)
project(sparsample_examples CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(sparsample REQUIRED)
add_executable(discrete_distribution discrete_distribution.cpp)
target_link_libraries(discrete_distribution PRIVATE sparsample::sparsample)

find_package(Eigen3 3.4 NO_MODULE)
if(Eigen3_FOUND)
  foreach(example eigen eigen_sparse)
    add_executable(${example} ${example}.cpp)
    target_link_libraries(${example} PRIVATE sparsample::static Eigen3::Eigen)
  endforeach()
endif()
