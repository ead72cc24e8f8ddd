import java.net.InetAddress;
import java.net.ServerSocket;

/** Prints two free loopback ports, which a shell cannot ask the system for. */
class FreePorts {
    public static void main(String[] args) throws Exception {
        InetAddress loopback = InetAddress.getByName("127.0.0.1");
        try (var a = new ServerSocket(0, 1, loopback); var b = new ServerSocket(0, 1, loopback)) {
            System.out.println(a.getLocalPort() + " " + b.getLocalPort());
        }
    }
}
