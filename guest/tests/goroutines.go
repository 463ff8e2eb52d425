// Goroutines with channels, timers, a pipe, preemption and the collector.
package main

import (
	"bufio"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Each worker sends one line through the pipe, which the runtime waits for with epoll.
func round(number int) int {
	reader, writer, err := os.Pipe()
	must(err)
	defer reader.Close()
	var workers sync.WaitGroup
	for id := 1; id <= 8; id++ {
		workers.Add(1)
		go func(id int) {
			defer workers.Done()
			squares := map[int]int{}
			for i := 0; i < 100; i++ {
				squares[i] = i * i
			}
			time.Sleep(time.Duration(id) * 10 * time.Microsecond)
			fmt.Fprintln(writer, squares[id+number])
		}(id)
	}
	go func() {
		workers.Wait()
		writer.Close()
	}()
	total := 0
	for lines := bufio.NewScanner(reader); lines.Scan(); {
		var value int
		_, err := fmt.Sscan(lines.Text(), &value)
		must(err)
		total += value
	}
	return total
}

func main() {
	for number := 0; number < 3; number++ {
		fmt.Println("round", number, round(number))
	}
	// The collector can stop this loop only with a signal.
	var state int32
	go func() {
		for atomic.StoreInt32(&state, 1); atomic.LoadInt32(&state) == 1; {
		}
	}()
	for atomic.LoadInt32(&state) == 0 {
		runtime.Gosched()
	}
	runtime.GC()
	atomic.StoreInt32(&state, 2)
	fmt.Println("done")
}
