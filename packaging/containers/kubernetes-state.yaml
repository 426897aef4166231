# The volume for bouncetail's state. Its storage must not be NFS.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: bouncetail
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
